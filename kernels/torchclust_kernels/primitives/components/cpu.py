import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Int32s,
    Int64s,
    Rows,
    UInt32s,
    narrow_labels,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit_inline, kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.task_counter import threads_for
from torchclust_kernels.runtime.threads import map_blocks
from torchclust_kernels.sparse import Csr

from ..hashing.reference import GOLDEN_32

MAX_SHARES = 8  # each reads every label
FEW_LINKS = 2
LOOKAHEAD = 16


@jit_inline
def find(parent: Array, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@jit_inline
def _join(parent: Array, root: int, neighbor: int) -> int:
    other = find(parent, np.int64(neighbor))
    parent[max(root, other)] = min(root, other)
    return min(root, other)


@kernel
def _unite(sources: Int64s, targets: Int64s, parent: Int64s) -> None:
    for edge in range(len(sources)):
        _join(parent, find(parent, sources[edge]), targets[edge])
    _flatten(parent)


def components(sources: Tensor, targets: Tensor, n_nodes: int) -> Tensor:
    parent = np.arange(n_nodes, dtype=np.int64)
    _unite(view(sources, torch.int64), view(targets, torch.int64), parent)
    return torch.from_numpy(parent)


@jit_inline
def _share_of(label: int, n_shares: int) -> int:
    return (unsigned(label) * unsigned(GOLDEN_32) & unsigned(2**32 - 1)) * unsigned(n_shares) >> unsigned(32)


@jit_inline
def _join_a_few(matrix: Rows, labels: Array, node: int, parent: Array) -> None:
    root = find(parent, node)
    n_links = 0
    for neighbor in matrix.columns[matrix.indptr[node] : matrix.indptr[node + 1]]:
        if labels[neighbor] == labels[node]:
            root = _join(parent, root, neighbor)
            n_links += 1
            if n_links == FEW_LINKS:
                return


@jit_inline
def _join_all(matrix: Rows, labels: Array, node: int, parent: Array) -> None:
    root = find(parent, node)
    for neighbor in matrix.columns[matrix.indptr[node] : matrix.indptr[node + 1]]:
        if (labels[neighbor] == labels[node]) & (neighbor < node) & (parent[neighbor] != root):
            root = _join(parent, root, neighbor)


@kernel
def _list_share(labels: UInt32s, share: int, n_shares: int, nodes: UInt32s) -> int:
    count = unsigned(0)
    for node in range(len(labels)):
        nodes[count] = node
        count += unsigned(_share_of(labels[node], n_shares) == share)
    return count


@kernel
def _unite_within(matrix: Rows, labels: UInt32s, nodes: UInt32s, n_roots: Int32s, parent: Int32s) -> None:
    """A few links for each node join most clusters. Only the others have all their entries read."""
    for index in range(len(nodes)):
        prefetch(matrix.columns, matrix.indptr[nodes[min(index + LOOKAHEAD, len(nodes) - 1)]])
        _join_a_few(matrix, labels, np.int64(nodes[index]), parent)
    for node in nodes:
        n_roots[labels[node]] += parent[node] == node
    for node in nodes:
        if n_roots[labels[node]] > 1:
            _join_all(matrix, labels, np.int64(node), parent)


@kernel
def _flatten(parent: Int64s) -> None:
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


def components_within(adjacency: Csr, labels: Tensor) -> Tensor:
    matrix = views(adjacency, keeps_even=True)
    n_nodes = adjacency.n_rows
    is_narrow = (view(labels, torch.int64).view(np.uint64) < 2 * n_nodes).all()
    narrow = narrow_labels(labels if is_narrow else labels.unique(return_inverse=True)[1])
    n_roots = np.zeros(2 * n_nodes, np.int32)
    parent = np.arange(n_nodes, dtype=np.int32)
    n_shares = min(threads_for(adjacency.nnz // 8), MAX_SHARES)

    def unite(share: int, _: int) -> None:
        """No two clusters touch the same parents, so each share of them has a thread."""
        nodes = np.empty(n_nodes + 1, np.uint32)
        _unite_within(matrix, narrow, nodes[: _list_share(narrow, share, n_shares, nodes)], n_roots, parent)

    map_blocks(unite, n_shares, 1)
    lowest = parent.astype(np.int64)
    _flatten(lowest)
    return torch.from_numpy(lowest)
