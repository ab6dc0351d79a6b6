"""Reaching a number of clusters with a method that has only a resolution or an inflation."""

import math
from collections.abc import Callable

from torchclust.core.clustering import Clustering
from torchclust.core.errors import warn

# The option's value at a step x of the search, and the range of x. The count rises with x.
KNOBS: dict[str, tuple[Callable[[float], float], float, float]] = {
    "resolution": (lambda x: 2.0**x, -64, 64),
    "inflation": (lambda x: min(1 + 2.0**x, 30), -4, 5),
}
MOST_RUNS = 24
NARROWEST = 1e-3  # bracket that is still worth halving


def search_count(run: Callable[..., Clustering], knob: str, wanted: int) -> Clustering:
    """Widen a bracket by doubling steps, then halve it."""
    value_at, lowest, highest = KNOBS[knob]
    low = -math.inf
    high = math.inf
    x = 0.0
    best = result = run(**{knob: value_at(x)})
    for _ in range(MOST_RUNS):
        if result.n_clusters == wanted:
            break
        if result.n_clusters < wanted:
            low = x
        else:
            high = x
        x = min(max(_next_step(low, high), lowest), highest)
        if x in (low, high) or high - low < NARROWEST:
            break
        result = run(**{knob: value_at(x)})
        best = min(best, result, key=lambda found: abs(found.n_clusters - wanted))
    best.info |= {"n_clusters_wanted": wanted, "n_clusters_reached": best.n_clusters == wanted}
    if best.n_clusters != wanted:
        warn(
            f"no {knob} gives n_clusters={wanted}: the nearest is {best.n_clusters:,}, "
            f"at {best.info['options'][knob]:.4g}; "
            "spectral and hippocluster give any number"
        )
    return best


def _next_step(low: float, high: float) -> float:
    if high == math.inf:
        return 2 * low + 1
    if low == -math.inf:
        return 2 * high - 1
    return (low + high) / 2
