"""What the flags do to single weights. They are float32 after every step, as they are in mcl."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from torchclust.core.edges import Edges
from torchclust.io.source.file import Source

from .flags import Step

LARGEST = np.finfo(np.float32).max


def _log(values: np.ndarray, base: float) -> np.ndarray:
    """mcl takes the logarithm of 0 to be the lowest float32, and that of a negative value to be 0."""
    return np.where(values > 0, np.log(values) / np.log(base or np.e), np.where(values == 0, -LARGEST, 0))


FILTERS = {"gq": np.greater_equal, "gt": np.greater, "lq": np.less_equal, "lt": np.less}
MAPS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "ceil": np.minimum,
    "floor": np.maximum,
    "add": np.add,
    "mul": np.multiply,
    "scale": np.divide,
    "pow": np.power,
    "log": _log,
    "neglog": lambda values, base: -_log(values, base),
    "exp": lambda values, base: np.power(base or np.e, values),
    "abs": lambda values, _: np.abs(values),
}


def transform_values(values: np.ndarray, steps: Sequence[Step]) -> np.ndarray:
    """What a filter drops ends as 0. Steps for a whole matrix are passed over, as mcl does in a stream."""
    is_kept = np.True_
    with np.errstate(all="ignore"):
        for name, number in steps:
            if name in FILTERS:
                is_kept = is_kept & FILTERS[name](values, np.float32(number))
            elif name in MAPS:
                values = MAPS[name](values.astype(np.float64), float(np.float32(number))).astype(np.float32)
    return np.where(is_kept, values, np.float32(0)) if steps else values


def kept_arcs(source: Source, edges: Edges, flags: dict[str, Any]) -> list[np.ndarray]:
    """The sources, targets and float32 weights of the arcs that count. An abc edge is given one way only."""
    sources = edges.sources
    targets = edges.targets
    weights = _weights(source, edges, flags)
    is_kept = (weights != 0) & ((sources != targets) | (not flags["-discard-loops"]))
    if "--abc" in flags:
        sources, targets = np.maximum(sources, targets), np.minimum(sources, targets)
    return [array[is_kept] for array in (sources, targets, weights)]


def _weights(source: Source, edges: Edges, flags: dict[str, Any]) -> np.ndarray:
    weights = np.asarray(edges.weights)
    with np.errstate(all="ignore"):
        if "--abc-neg-log10" in flags or "--abc-neg-log" in flags:
            # mcl takes the logarithm of 0 to be the lowest float32.
            weights = np.minimum(-np.log(weights), LARGEST) / (np.log(10) if "--abc-neg-log10" in flags else 1)
        weights = weights.astype(np.float32)
    if "--abc" in flags:
        weights = transform_values(weights, flags.get("-abc-tf", ()))
    if len(bad := np.flatnonzero(~np.isfinite(weights))):
        line = None if edges.lines is None else edges.lines[bad[0]]
        raise source.error(f"the weight {weights[bad[0]]} is not a finite float32: mend it", line)
    return weights
