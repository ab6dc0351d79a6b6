import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, unsigned, view, views
from ..sparse import Csr


@jit
def find(parent: Array, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@jit
def _unite(sources: Array, targets: Array, parent: Array) -> None:
    for edge in range(len(sources)):
        one = find(parent, sources[edge])
        other = find(parent, targets[edge])
        parent[max(one, other)] = min(one, other)
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


def components(sources: Tensor, targets: Tensor, n_nodes: int) -> Tensor:
    parent = np.arange(n_nodes, dtype=np.int64)
    _unite(view(sources, torch.int64), view(targets, torch.int64), parent)
    return torch.from_numpy(parent)


@jit
def _unite_within(indptr: Array, columns: Array, labels: Array, parent: Array) -> None:
    for node in range(len(parent)):
        for entry in range(unsigned(indptr[node]), unsigned(indptr[node + 1])):
            if (labels[columns[entry]] == labels[node]) & (columns[entry] < node):
                one = find(parent, node)
                other = find(parent, np.int64(columns[entry]))
                parent[max(one, other)] = min(one, other)
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


def components_within(adjacency: Csr, labels: Tensor) -> Tensor:
    parent = np.arange(adjacency.n_rows, dtype=np.int64)
    _unite_within(*views(adjacency)[:2], view(labels, torch.int64), parent)
    return torch.from_numpy(parent)
