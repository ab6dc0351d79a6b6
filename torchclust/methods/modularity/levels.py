"""The levels that `leiden` and `louvain` report: finest first, each a union of the last one's clusters."""

from itertools import accumulate

from torch import Tensor

from torchclust.core.labels import by_size
from torchclust_kernels.modularity.levels import unfold_levels
from torchclust_kernels.primitives.serial import singles

from ..shared.multilevel.results import MultilevelResult, Pass, project


def nested_levels(outcome: MultilevelResult) -> list[Tensor]:
    """The last is the result. Clusters are numbered by size, and no level repeats another.

    Leiden builds its clusters from single nodes in every pass, so the best pass has the levels. Louvain does so
    only in the first, whose levels are cut where the later passes have moved nodes.
    """
    levels = _of_pass(outcome.best)
    if outcome.first is outcome.best:
        return levels
    return cut_to(_of_pass(outcome.first)[:-1], levels[-1])


def cut_to(finer: list[Tensor], result: Tensor) -> list[Tensor]:
    """Nested levels, cut where they cross the result's clusters, and then the result."""
    cut = [by_size(level * len(result) + result) for level in finer]
    return list({int(level.max()): level for level in [*cut, result]}.values())


def _of_pass(found: Pass) -> list[Tensor]:
    """The result, and on the way to it each level that has at most half the clusters of the last."""
    if not found.merges:
        return [singles(len(found.labels), found.labels.device)]
    groups, *merges = (merge.to(found.labels.device) for merge in found.merges)
    counts = [*map(len, merges), found.top.n_nodes]
    levels = accumulate(merges, lambda below, merge: project([below], merge), initial=singles(counts[0], groups.device))
    kept = {}
    most = len(groups) - 1
    for level, count in zip(levels, counts, strict=True):
        if count <= most or count == counts[-1]:
            kept[count] = level
            most = count // 2
    return unfold_levels(groups, [*kept.values()], [*kept])
