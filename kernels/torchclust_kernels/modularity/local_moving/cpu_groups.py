"""Sums by row and by group, between two levels."""

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Float32s,
    Int64s,
    Matrix,
    UInt32s,
    UInt64s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from .reference import Supernodes


@kernel
def add_totals(sizes: Matrix[Int64s], labels: UInt64s, totals: Matrix[Int64s]) -> None:
    for vector in range(len(sizes)):
        for node in range(len(labels)):
            totals[vector, labels[node]] += sizes[vector, node]


@kernel
def longest_row(indptr: Int64s) -> int:
    longest = 0
    for row in range(unsigned(len(indptr) - 1)):
        longest = max(longest, indptr[row + unsigned(1)] - indptr[row])
    return longest


@kernel
def _add_rows(indptr: Int64s, values: Float32s, scale: np.float32, start: int, stop: int, sums: Int64s) -> None:
    for row in range(start, stop):
        total = 0
        for entry in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            total += np.int64(values[entry] * scale)
        sums[row] = total


def edge_sums(adjacency: Csr, scale: float) -> Tensor:
    if adjacency.is_even:
        return adjacency.lengths() * (adjacency.values[0] * scale).long()
    indptr, _, values = views(adjacency)
    sums = np.empty(adjacency.n_rows, np.int64)
    size = block_rows(len(sums), adjacency.nnz // 8)
    map_blocks(lambda start, stop: _add_rows(indptr, values, np.float32(scale), start, stop, sums), len(sums), size)
    return torch.from_numpy(sums)


@kernel
def _list_parts(parts: UInt64s, labels: Int64s, of_part: UInt32s, listed: UInt32s) -> tuple[int, int]:
    """Leave 1 + each part's cluster in `of_part`. Return the number of parts, and the highest of those values."""
    highest = np.uint32(0)
    count = unsigned(0)
    for node in range(len(parts)):
        of_part[parts[node]] = labels[node] + 1
    for part in range(len(of_part)):
        listed[count] = part
        highest = max(highest, of_part[part])
        count += unsigned(of_part[part] > 0)
    return count, highest


@kernel
def _sort_parts(listed: UInt32s, of_part: UInt32s, ends: UInt32s, ranks: UInt32s, of_group: Int64s) -> int:
    """A counting sort by cluster, which leaves each part's group in `of_part`. Return the number of clusters."""
    for part in listed:
        ends[of_part[part]] += 1
    n_groups = n_clusters = 0
    for cluster in range(len(ends)):
        count = ends[cluster]
        ends[cluster] = n_groups
        ranks[cluster] = n_clusters
        n_groups += count
        n_clusters += count > 0
    for part in listed:
        cluster = of_part[part]
        of_part[part] = ends[cluster]
        of_group[ends[cluster]] = ranks[cluster]
        ends[cluster] += 1
    return n_clusters


@kernel
def _assign(parts: UInt64s, of_part: UInt32s, groups: Int64s) -> None:
    for node in range(len(parts)):
        groups[node] = of_part[parts[node]]


def number_groups(parts: Tensor, labels: Tensor, sizes: Tensor) -> Supernodes:
    of_node = view(parts).view(np.uint64)
    of_part = np.zeros(int(of_node.max()) + 1, np.uint32)
    listed = np.empty(len(of_node) + 1, np.uint32)
    n_groups, highest = _list_parts(of_node, view(labels), of_part, listed)
    of_group = np.empty(n_groups, np.int64)
    groups = np.empty(len(of_node), np.int64)
    ends = np.zeros(highest + 1, np.uint32)
    ranks = np.empty(highest + 1, np.uint32)
    n_clusters = _sort_parts(listed[:n_groups], of_part, ends, ranks, of_group)
    _assign(of_node, of_part, groups)
    summed = np.zeros((len(sizes), n_groups), np.int64)
    add_totals(view(sizes), groups.view(np.uint64), summed)
    return Supernodes(torch.from_numpy(groups), torch.from_numpy(of_group), torch.from_numpy(summed), n_clusters)
