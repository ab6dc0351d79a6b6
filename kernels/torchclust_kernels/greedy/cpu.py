"""A heap of each group's best gain, kept lazily.

A merge can only lower the gains of other groups, except towards the merged group, whose own entry
covers those. So an old key is an upper bound, and only the top of the heap is ever brought up to date.
"""

import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, view, views
from ..components.cpu import find
from ..heap import full_heap, set_key
from ..sparse import Csr

WORK_A_CALL = 1 << 24  # Ctrl-C gets its turn between calls


@jit
def _gather(group: int, lists: tuple[Array, ...], parent: Array, sums: Array, listed: Array, count: int) -> int:
    starts, lengths, neighbors, weights = lists
    for entry in range(starts[group], starts[group] + lengths[group]):
        other = neighbors[entry]
        other = other if parent[other] == other else find(parent, other)
        listed[count] = other
        count += sums[other] == 0
        sums[other] += weights[entry]
    return count


@jit
def _rewrite(
    group: int, lists: tuple[Array, ...], sizes: Array, penalty: float, sums: Array, listed: Array
) -> tuple[int, float]:
    """Store the gathered list as the group's own, and return its best partner and gain."""
    starts, lengths, neighbors, weights = lists
    entry, partner, best = starts[group], -1, -np.inf
    for other in listed:
        if other != group:
            neighbors[entry], weights[entry] = other, sums[other]
            entry += 1
            gain = sums[other] - penalty * (sizes[group] * sizes[other])
            if gain > best or (gain == best and other < partner):
                partner, best = other, gain
        sums[other] = 0
    lengths[group] = entry - starts[group]
    return partner, best


@jit
def _merge(
    lists: tuple[Array, ...],
    heap: tuple[Array, ...],
    state: tuple[Array, ...],
    penalty: float,
    end: int,
    n_merges: int,
) -> tuple[int, int]:
    """Go on until the store of lists is full, or the work for one call is done."""
    starts, lengths, neighbors, _ = lists
    parent, sizes, sums, listed, pairs, gains = state
    work = 0
    while heap[0][heap[1][0]] > -np.inf and work < WORK_A_CALL and end + len(parent) <= len(neighbors):
        group = heap[1][0]
        work += lengths[group] + 1
        partner, gain = _rewrite(
            group, lists, sizes, penalty, sums, listed[: _gather(group, lists, parent, sums, listed, 0)]
        )
        set_key(heap, group, gain)
        if partner < 0 or heap[1][0] != group:
            continue
        kept, gone = min(group, partner), max(group, partner)
        pairs[n_merges, 0], pairs[n_merges, 1], gains[n_merges] = kept, gone, gain
        n_merges += 1
        parent[gone] = kept
        sizes[kept] += sizes[gone]
        count = _gather(gone, lists, parent, sums, listed, _gather(kept, lists, parent, sums, listed, 0))
        starts[kept], lengths[gone] = end, 0
        set_key(heap, kept, _rewrite(kept, lists, sizes, penalty, sums, listed[:count])[1])
        set_key(heap, gone, -np.inf)
        end += lengths[kept]
    return end, n_merges


def greedy_merges(adjacency: Csr, sizes: Tensor, penalty: float) -> tuple[Tensor, Tensor]:
    indptr, columns, values = views(adjacency)
    n_nodes, end, n_merges = adjacency.n_rows, adjacency.nnz, 0
    capacity = 3 * adjacency.nnz + 2 * n_nodes
    starts, lengths = indptr[:-1].copy(), np.diff(indptr)
    neighbors, weights = (
        np.resize(columns.astype(np.int64), capacity),
        np.resize(values.astype(np.float64), capacity),
    )
    pairs, gains = np.empty((n_nodes, 2), np.int64), np.empty(n_nodes)
    state = (
        np.arange(n_nodes),
        view(sizes, torch.float64).copy(),
        np.zeros(n_nodes),
        np.empty(n_nodes + 1, np.int64),
        pairs,
        gains,
    )
    heap = full_heap(np.full(n_nodes, np.inf))
    while heap[0][heap[1][0]] > -np.inf:
        if end + n_nodes > capacity:  # squeeze out the lists of merged groups
            packed = np.cumsum(lengths) - lengths
            end = int(lengths.sum())
            live = np.repeat(starts - packed, lengths) + np.arange(end)
            neighbors[:end], weights[:end], starts[:] = neighbors[live], weights[live], packed
        end, n_merges = _merge((starts, lengths, neighbors, weights), heap, state, float(penalty), end, n_merges)
    return torch.from_numpy(pairs[:n_merges]), torch.from_numpy(gains[:n_merges])
