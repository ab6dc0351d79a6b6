import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, view, views
from ..sparse import Csr
from .reference import TOLERANCE


@jit
def _sweep(
    graph: tuple[Array, ...],
    order: Array,
    penalty: float,
    labels: Array,
    totals: Array,
    links: Array,
    listed: Array,
) -> bool:
    indptr, columns, values, sizes = graph
    has_moved = False
    for node in order:
        home = best = labels[node]
        count, cost = 0, penalty * sizes[node]
        for entry in range(indptr[node], indptr[node + 1]):
            listed[count] = cluster = labels[columns[entry]]
            count += links[cluster] == 0
            links[cluster] += values[entry]
        totals[home] -= sizes[node]
        best_score = links[home] * (1 + TOLERANCE) - cost * totals[home] * (1 - TOLERANCE)
        for cluster in listed[:count]:
            if links[cluster] - cost * totals[cluster] > best_score:
                best, best_score = cluster, links[cluster] - cost * totals[cluster]
            links[cluster] = 0
        labels[node], has_moved = best, has_moved or best != home
        totals[best] += sizes[node]
    return has_moved


def sweep_in_order(adjacency: Csr, sizes: Tensor, order: Tensor, penalty: float) -> Tensor:
    graph, labels = (*views(adjacency), view(sizes)), np.arange(adjacency.n_rows, dtype=np.uint32)
    scratch = graph[3].copy(), np.zeros(len(labels)), np.empty(len(labels) + 1, np.uint32)
    while _sweep(graph, view(order), float(penalty), labels, *scratch):
        pass
    return torch.from_numpy(labels.astype(np.int64))
