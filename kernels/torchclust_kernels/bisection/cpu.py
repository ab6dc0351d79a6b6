import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, view, views
from ..sparse import Csr
from ..threads import map_blocks
from .reference import PATIENCE, TOLERANCE


@jit
def _one_pass(
    first: int, last: int, graph: tuple[Array, ...], penalty: float, sides: Array, scratch: tuple[Array, ...]
) -> bool:
    indptr, columns, values, sizes = graph
    base, slope, moved = scratch  # a node's gain is base + slope · balance
    balance = 0.0
    for node in range(first, last):
        pull = 0.0
        for entry in range(indptr[node], indptr[node + 1]):
            pull += values[entry] * sides[columns[entry]]
        base[node], slope[node] = (
            -sides[node] * pull - penalty * sizes[node] ** 2,
            penalty * sizes[node] * sides[node],
        )
        balance += sizes[node] * sides[node]
    change, best, kept, n_moved = 0.0, TOLERANCE, 0, 0
    bases, slopes = base[first:last], slope[first:last]
    while n_moved < min(last - first, kept + PATIENCE):
        node, gain = first, -np.inf
        for other in range(len(bases)):
            if bases[other] + slopes[other] * balance > gain:
                node, gain = first + other, bases[other] + slopes[other] * balance
        for entry in range(indptr[node], indptr[node + 1]):
            base[columns[entry]] += 2 * values[entry] * sides[node] * sides[columns[entry]]
        balance -= 2 * sizes[node] * sides[node]
        sides[node], base[node], moved[first + n_moved] = -sides[node], -np.inf, node
        change, n_moved = change + gain, n_moved + 1
        if change > best:
            best, kept = change + TOLERANCE, n_moved
    for node in moved[first + kept : first + n_moved]:
        sides[node] = -sides[node]
    return kept > 0


def fine_tune(inside: Csr, sizes: Tensor, sides: Tensor, starts: Tensor, penalty: float) -> Tensor:
    graph, tuned, edges = (*views(inside), view(sizes)), view(sides).copy(), starts.tolist()
    scratch = np.empty(len(tuned)), np.empty(len(tuned)), np.empty(len(tuned), np.int64)

    def work(group: int, _stop: int) -> None:
        while _one_pass(edges[group], edges[group + 1], graph, float(penalty), tuned, scratch):
            pass

    map_blocks(work, len(edges) - 1, 1)
    return torch.from_numpy(tuned)
