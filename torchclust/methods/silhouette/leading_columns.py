"""SCD's default search, in which k clusters are sought in only the k leading columns of a smoothed embedding.

In many columns the silhouette peaks at two to four times too many clusters, and in few at too few. So it is weighed
by how much the clusters shorten the description of the graph.
"""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor

from torchclust.core.labels import compact, component_labels
from torchclust.embedding.kmeans import KMeans
from torchclust.embedding.walk_sums import transitions
from torchclust_kernels.primitives.dense import multiply, symmetric_eigenpairs
from torchclust_kernels.sparse import Csr

from ..shared.description_length import Describer
from ..shared.multilevel.quality import modularity_model

SMOOTHING_STEPS = 6
POWER = 1.5  # of the nats saved, in the merit
DECLINE = 0.9  # k is past its best once the clusters save under this share of the most so far
FAINT = 0.1  # nats saved for each edge; with less, many small clusters may be yet to show
ZOOM = (2**0.5, 2**0.25, 2**0.125, 2**0.0625)  # the ratios that are tried around the best k


class _Trial(NamedTuple):
    merit: float
    fit: KMeans


def smoothed(adjacency: Csr, vectors: Tensor) -> Tensor:
    """Each row moves towards its neighbours' mean, which evens out noise. The columns then go by what is left."""
    walk, _ = transitions(adjacency)
    for _ in range(SMOOTHING_STEPS):
        vectors = multiply(walk, vectors).add_(vectors).div_(2)
    return vectors @ symmetric_eigenpairs(vectors.T @ vectors)[1].flip(1)


def search_leading(
    adjacency: Csr, evaluate: Callable[[int], tuple[KMeans, float]], least: int, most: int, patience: int
) -> tuple[KMeans, dict[int, float]] | None:
    """The best fit, and the silhouette at each k tried. k doubles until `patience` steps bring nothing.

    None if the clusters are too faint for any k to shorten the description.
    """
    describer = Describer(modularity_model(adjacency))
    components = component_labels(adjacency)
    trivial = describer.of_labels(components).plain
    curve: dict[int, float] = {}
    saved: dict[int, float] = {}

    def trial(k: int) -> _Trial:
        fit, curve[k] = evaluate(k)
        length = describer.of_labels(compact(fit.labels * len(components) + components)[0]).plain
        saved[k] = max(trivial - length, 0)
        return _Trial(curve[k] * saved[k] ** POWER, fit)

    def better(best: _Trial, k: int) -> _Trial:
        return max(best, trial(k), key=lambda one: one.merit) if least <= k <= most and k not in curve else best

    best = trial(least)
    k = least
    while k < most:
        is_past_best = k >= len(best.fit.centers) * 2**patience or saved[k] < DECLINE * max(saved.values())
        if is_past_best and max(saved.values()) >= FAINT * adjacency.nnz / 2:
            break
        k = min(2 * k, most)
        best = better(best, k)
    if best.merit <= 0 and least < most:
        return None
    for ratio in ZOOM:
        centre = len(best.fit.centers)
        best = better(best, round(centre / ratio))
        if len(best.fit.centers) == centre:
            best = better(best, round(centre * ratio))
    return best.fit, dict(sorted(curve.items()))
