"""A heap of each group's best gain, kept lazily.

A merge can only lower the gains of other groups, except towards the merged group, whose own entry
covers those. So an old key is an upper bound, and only the top of the heap is ever brought up to date.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.components.cpu import find
from torchclust_kernels.primitives.heap import Heap, full_heap, set_key
from torchclust_kernels.runtime.arrays import (
    Array,
    Float64s,
    Int64s,
    Matrix,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel
from torchclust_kernels.sparse import Csr

WORK_PER_CALL = 1 << 24  # Ctrl-C gets its turn between calls


class _Lists(NamedTuple):
    """The neighbours of each group, in one store."""

    starts: Int64s
    lengths: Int64s
    neighbors: Int64s
    weights: Float64s


class _State(NamedTuple):
    parent: Int64s
    sizes: Float64s
    sums: Float64s
    listed: Int64s
    pairs: Matrix[Int64s]
    gains: Float64s


@jit
def _gather(group: int, lists: _Lists, parent: Array, sums: Array, listed: Array, count: int) -> int:
    starts, lengths, neighbors, weights = lists
    for entry in range(starts[group], starts[group] + lengths[group]):
        other = neighbors[entry]
        other = other if parent[other] == other else find(parent, other)
        listed[count] = other
        count += sums[other] == 0
        sums[other] += weights[entry]
    return count


@jit
def _rewrite(group: int, lists: _Lists, sizes: Array, penalty: float, sums: Array, listed: Array) -> tuple[int, float]:
    """Store the gathered list as the group's own, and return its best partner and gain."""
    starts, lengths, neighbors, weights = lists
    entry = starts[group]
    partner = -1
    best = -np.inf
    for other in listed:
        if other != group:
            neighbors[entry] = other
            weights[entry] = sums[other]
            entry += 1
            gain = sums[other] - penalty * (sizes[group] * sizes[other])
            if gain > best or (gain == best and other < partner):
                partner = other
                best = gain
        sums[other] = 0
    lengths[group] = entry - starts[group]
    return partner, best


@kernel
def _merge(
    lists: _Lists,
    heap: Heap,
    state: _State,
    penalty: float,
    end: int,
    n_merges: int,
) -> tuple[int, int]:
    """Go on until the store of lists is full, or the work for one call is done."""
    starts, lengths, neighbors, _ = lists
    parent, sizes, sums, listed, pairs, gains = state
    work = 0
    while heap.keys[heap.items[0]] > -np.inf and work < WORK_PER_CALL and end + len(parent) <= len(neighbors):
        group = heap.items[0]
        work += lengths[group] + 1
        partner, gain = _rewrite(
            group, lists, sizes, penalty, sums, listed[: _gather(group, lists, parent, sums, listed, 0)]
        )
        set_key(heap, group, gain)
        if partner < 0 or heap.items[0] != group:
            continue
        kept = min(group, partner)
        gone = max(group, partner)
        pairs[n_merges, 0] = kept
        pairs[n_merges, 1] = gone
        gains[n_merges] = gain
        n_merges += 1
        parent[gone] = kept
        sizes[kept] += sizes[gone]
        count = _gather(gone, lists, parent, sums, listed, _gather(kept, lists, parent, sums, listed, 0))
        starts[kept] = end
        lengths[gone] = 0
        set_key(heap, kept, _rewrite(kept, lists, sizes, penalty, sums, listed[:count])[1])
        set_key(heap, gone, -np.inf)
        end += lengths[kept]
    return end, n_merges


def greedy_merges(adjacency: Csr, sizes: Tensor, penalty: float) -> tuple[Tensor, Tensor]:
    indptr, columns, values = views(adjacency)
    n_nodes = adjacency.n_rows
    end = adjacency.nnz
    n_merges = 0
    capacity = 3 * adjacency.nnz + 2 * n_nodes
    starts = indptr[:-1].copy()
    lengths = np.diff(indptr)
    neighbors = np.resize(columns.astype(np.int64), capacity)
    weights = np.resize(values.astype(np.float64), capacity)
    pairs = np.empty((n_nodes, 2), np.int64)
    gains = np.empty(n_nodes)
    state = _State(
        parent=np.arange(n_nodes),
        sizes=view(sizes, torch.float64).copy(),
        sums=np.zeros(n_nodes),
        listed=np.empty(n_nodes + 1, np.int64),
        pairs=pairs,
        gains=gains,
    )
    heap = full_heap(np.full(n_nodes, np.inf))
    while heap.keys[heap.items[0]] > -np.inf:
        if end + n_nodes > capacity:  # squeeze out the lists of merged groups
            packed = np.cumsum(lengths) - lengths
            end = int(lengths.sum())
            live = np.repeat(starts - packed, lengths) + np.arange(end)
            neighbors[:end] = neighbors[live]
            weights[:end] = weights[live]
            starts[:] = packed
        end, n_merges = _merge(_Lists(starts, lengths, neighbors, weights), heap, state, float(penalty), end, n_merges)
    return torch.from_numpy(pairs[:n_merges]), torch.from_numpy(gains[:n_merges])
