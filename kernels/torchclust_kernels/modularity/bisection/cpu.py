from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Float64s,
    Int64s,
    Rows,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.runtime.threads import map_blocks
from torchclust_kernels.sparse import Csr

from .reference import PATIENCE, TOLERANCE


class _Scratch(NamedTuple):
    """A node's gain is its base plus its slope times the balance."""

    base: Float64s
    slope: Float64s
    moved: Int64s


@kernel
def _one_pass(
    first: int, last: int, graph: Rows, sizes: Float64s, penalty: float, sides: Float64s, scratch: _Scratch
) -> bool:
    indptr, columns, values = graph
    base, slope, moved = scratch
    balance = 0.0
    for node in range(first, last):
        pull = 0.0
        for entry in range(indptr[node], indptr[node + 1]):
            pull += values[entry] * sides[columns[entry]]
        base[node] = -sides[node] * pull - penalty * sizes[node] ** 2
        slope[node] = penalty * sizes[node] * sides[node]
        balance += sizes[node] * sides[node]
    change = 0.0
    best = TOLERANCE
    kept = 0
    n_moved = 0
    bases = base[first:last]
    slopes = slope[first:last]
    while n_moved < min(last - first, kept + PATIENCE):
        node = first
        gain = -np.inf
        for other in range(len(bases)):
            if bases[other] + slopes[other] * balance > gain:
                node = first + other
                gain = bases[other] + slopes[other] * balance
        for entry in range(indptr[node], indptr[node + 1]):
            base[columns[entry]] += 2 * values[entry] * sides[node] * sides[columns[entry]]
        balance -= 2 * sizes[node] * sides[node]
        sides[node] = -sides[node]
        base[node] = -np.inf
        moved[first + n_moved] = node
        change += gain
        n_moved += 1
        if change > best:
            best = change + TOLERANCE
            kept = n_moved
    for node in moved[first + kept : first + n_moved]:
        sides[node] = -sides[node]
    return kept > 0


def fine_tune(inside: Csr, sizes: Tensor, sides: Tensor, starts: Tensor, penalty: float) -> Tensor:
    graph = views(inside)
    tuned = view(sides).copy()
    edges = starts.tolist()
    scratch = _Scratch(base=np.empty(len(tuned)), slope=np.empty(len(tuned)), moved=np.empty(len(tuned), np.int64))

    def work(group: int, _stop: int) -> None:
        while _one_pass(edges[group], edges[group + 1], graph, view(sizes), float(penalty), tuned, scratch):
            pass

    map_blocks(work, len(edges) - 1, 1)
    return torch.from_numpy(tuned)
