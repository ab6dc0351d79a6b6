import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float64s,
    Int64s,
    Matrix,
    Rows,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel
from torchclust_kernels.sparse import Csr

from .reference import TOLERANCE


@jit
def _cost(sizes: Array, totals: Array, penalty: float, node: int, cluster: int) -> float:
    cost = 0.0
    for vector in range(len(sizes)):
        cost += penalty * sizes[len(sizes) - 1 - vector, node] * totals[vector, cluster]
    return cost


@kernel
def _sweep(
    graph: Rows,
    sizes: Matrix[Float64s],
    order: Int64s,
    penalty: float,
    labels: UInt32s,
    totals: Matrix[Float64s],
    links: Float64s,
    listed: UInt32s,
) -> bool:
    has_moved = False
    for node in order:
        home = best = labels[node]
        count = 0
        for entry in range(graph.indptr[node], graph.indptr[node + 1]):
            listed[count] = cluster = labels[graph.columns[entry]]
            count += links[cluster] == 0
            links[cluster] += graph.values[entry]
        for vector in range(len(sizes)):
            totals[vector, home] -= sizes[vector, node]
        best_score = links[home] * (1 + TOLERANCE) - _cost(sizes, totals, penalty, node, home) * (1 - TOLERANCE)
        for cluster in listed[:count]:
            score = links[cluster] - _cost(sizes, totals, penalty, node, cluster)
            if score > best_score:
                best = cluster
                best_score = score
            links[cluster] = 0
        labels[node] = best
        has_moved |= best != home
        for vector in range(len(sizes)):
            totals[vector, best] += sizes[vector, node]
    return has_moved


def sweep_in_order(adjacency: Csr, sizes: Tensor, order: Tensor, penalty: float) -> Tensor:
    graph = views(adjacency)
    labels = np.arange(adjacency.n_rows, dtype=np.uint32)
    totals = view(sizes).copy()
    links = np.zeros(len(labels))
    listed = np.empty(len(labels) + 1, np.uint32)
    while _sweep(graph, view(sizes), view(order), float(penalty), labels, totals, links, listed):
        pass
    return torch.from_numpy(labels.astype(np.int64))
