"""Sums go into a hash table sized by the row, since an array over all nodes would cost time in proportion to them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int64s,
    Rows,
    UInt32s,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from ..hashing.reference import GOLDEN_32


class _Output(NamedTuple):
    lengths: Int64s
    columns: UInt32s
    sums: Float32s


@kernel
def _most_entries(sets: Rows, indptr: Int64s, most: Int64s) -> None:
    set_indptr, members, amounts = sets
    for row in range(len(most)):
        total = 0
        for entry in range(set_indptr[row], set_indptr[row + 1]):
            total += 1 + (indptr[members[entry] + 1] - indptr[members[entry]] if amounts[entry] else 0)
        most[row] = min(total, len(indptr) - 1)


@jit
def _place(node: int, table: Array, mask: int, first: int, end: int, columns: Array) -> int:
    """The node's position in `columns[first:end]`, or `end`.

    Places before `first` are stale, so nothing is ever cleared.
    """
    slot = unsigned((np.int64(node) * GOLDEN_32 >> 16) & mask)
    while table[slot] >= first and columns[unsigned(table[slot])] != node:
        slot = unsigned((np.int64(slot) + 1) & mask)
    if table[slot] < first:
        table[slot] = end
        columns[unsigned(end)] = node
    return table[slot]


@kernel
def _rows(
    start: int,
    stop: int,
    sets: Rows,
    graph: Rows,
    weighted: bool,
    most: Int64s,
    table: Int64s,
    out: _Output,
) -> int:
    set_indptr, members, amounts = sets
    indptr, neighbors, weights = graph
    lengths, columns, sums = out
    end = 0
    for row in range(start, stop):
        first = end
        mask = 1
        while mask < 2 * most[row]:
            mask = 2 * mask + 1
        for entry in range(set_indptr[row], set_indptr[row + 1]):
            prefetch(neighbors, indptr[members[entry]] if amounts[entry] else 0)
            _place(members[entry], table, mask, first, end, columns)
            end += 1
        for entry in range(set_indptr[row], set_indptr[row + 1]):
            if amounts[entry]:
                for edge in range(unsigned(indptr[members[entry]]), unsigned(indptr[members[entry] + 1])):
                    position = _place(neighbors[edge], table, mask, first, end, columns)
                    sums[unsigned(position)] += (
                        amounts[entry] * weights[edge * unsigned(len(weights) > 1)] if weighted else amounts[entry]
                    )
                    end += position == end
        lengths[row] = end - first
    return end


def frontier(sets: Csr, adjacency: Csr, weighted: bool) -> tuple[Csr, Tensor]:
    members = views(sets)
    graph = views(adjacency, keeps_even=True)
    most = np.empty(sets.n_rows, np.int64)
    indptr = np.zeros(sets.n_rows + 1, np.int64)
    _most_entries(members, graph.indptr, most)

    def work(start: int, stop: int) -> tuple[Array, Array]:
        size = int(most[start:stop].sum()) + 1
        table = np.full(4 * int(most[start:stop].max()) + 2, -1)
        out = _Output(indptr[1:], np.empty(size, np.uint32), np.zeros(size, np.float32))
        end = _rows(start, stop, members, graph, weighted, most, table, out)
        return out.columns[:end].view(np.int32), out.sums[:end]

    pieces = map_blocks(work, sets.n_rows, block_rows(sets.n_rows, int(most.sum())))
    columns, sums = (torch.from_numpy(np.concatenate(parts)) for parts in zip(*pieces, strict=True))
    np.cumsum(indptr, out=indptr)
    positions = np.repeat((indptr - members.indptr)[:-1], np.diff(members.indptr)) + np.arange(
        sets.nnz
    )  # members come first
    return Csr(torch.from_numpy(indptr), columns, sums, adjacency.n_cols), torch.from_numpy(positions)
