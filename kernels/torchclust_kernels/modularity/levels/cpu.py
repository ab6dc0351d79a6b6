import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Int64s,
    UInt64s,
    view,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.runtime.threads import block_rows, map_blocks


@kernel
def _sizes_and_firsts(groups: UInt64s, sizes: Int64s, firsts: Int64s) -> None:
    for node in range(len(groups) - 1, -1, -1):
        sizes[groups[node]] += 1
        firsts[groups[node]] = node


@kernel
def _add_up(level: UInt64s, sizes: Int64s, firsts: Int64s, totals: Int64s, lowest: Int64s) -> None:
    for group in range(len(level)):
        totals[level[group]] += sizes[group]
        lowest[level[group]] = min(lowest[level[group]], firsts[group])


def unfold_levels(groups: Tensor, levels: list[Tensor], counts: list[int]) -> list[Tensor]:
    of_node = view(groups)
    n_nodes = len(groups)
    sizes, firsts = np.zeros((2, len(levels[0])), np.int64)
    _sizes_and_firsts(of_node.view(np.uint64), sizes, firsts)

    def unfold(index: int) -> Tensor:
        level = view(levels[index])
        count = counts[index]
        totals = np.zeros(count, np.int64)
        lowest = np.full(count, n_nodes)
        ranks = np.empty(count, np.int64)
        _add_up(level.view(np.uint64), sizes, firsts, totals, lowest)
        leaders = np.sort(lowest - n_nodes * totals) % n_nodes  # many times quicker than an argsort
        ranks[level[of_node[leaders]]] = np.arange(count)
        return torch.from_numpy(ranks.take(level).take(of_node))

    size = block_rows(len(levels), n_nodes * len(levels))
    blocks = map_blocks(lambda start, stop: [*map(unfold, range(start, stop))], len(levels), size)
    return [labels for block in blocks for labels in block]
