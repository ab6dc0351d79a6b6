import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Int64s,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.task_counter import threads_for
from torchclust_kernels.runtime.threads import map_blocks
from torchclust_kernels.sparse import Csr

from ..hashing.reference import GOLDEN_32

MAX_SHARES = 8  # each reads every label


@jit
def find(parent: Array, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _unite(sources: Int64s, targets: Int64s, parent: Int64s) -> None:
    for edge in range(len(sources)):
        one = find(parent, sources[edge])
        other = find(parent, targets[edge])
        parent[max(one, other)] = min(one, other)
    _flatten(parent)


def components(sources: Tensor, targets: Tensor, n_nodes: int) -> Tensor:
    parent = np.arange(n_nodes, dtype=np.int64)
    _unite(view(sources, torch.int64), view(targets, torch.int64), parent)
    return torch.from_numpy(parent)


@kernel
def _unite_within(indptr: Int64s, columns: UInt32s, labels: Int64s, share: int, n_shares: int, parent: Int64s) -> None:
    """Only the clusters of one share. No two clusters touch the same parents, so each share has a thread."""
    for node in range(len(parent)):
        label = labels[node]
        if (label * GOLDEN_32 >> 32) % n_shares != share:
            continue
        root = node
        for entry in range(unsigned(indptr[node]), unsigned(indptr[node + 1])):
            neighbor = columns[entry]
            if (labels[neighbor] == label) & (neighbor < node) & (parent[neighbor] != root):
                other = find(parent, np.int64(neighbor))
                parent[max(root, other)] = min(root, other)
                root = min(root, other)


@kernel
def _flatten(parent: Int64s) -> None:
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


def components_within(adjacency: Csr, labels: Tensor) -> Tensor:
    indptr, columns, _ = views(adjacency, keeps_even=True)
    codes = view(labels, torch.int64)
    parent = np.arange(adjacency.n_rows, dtype=np.int64)
    n_shares = min(threads_for(adjacency.nnz // 8), MAX_SHARES)
    map_blocks(lambda share, _: _unite_within(indptr, columns, codes, share, n_shares, parent), n_shares, 1)
    _flatten(parent)
    return torch.from_numpy(parent)
