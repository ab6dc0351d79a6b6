"""The right matrix of a product, as it is read for a row alone and for a row tile."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int32s,
    Int64s,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from ..pruning.cpu import RADIX, largest, store_descending
from ..pruning.spec import BOUND_CAP, GRADE_MASK, Cuts, Pruning

ONE, TWO, THREE, FOUR = map(unsigned, (1, 2, 3, 4))
LOOKAHEAD = unsigned(4)  # middle nodes between asking for a row and reading it
LINE = 16  # values in a cache line
NEVER = 2**31 - 1
SLACK = 1e-3  # more than rounding can add up to: `prune` has the last word


class Flow(NamedTuple):
    indptr: Int64s
    columns: UInt32s
    values: Float32s
    copies: Int32s
    tops: Float32s  # each row's largest value


class Round(NamedTuple):
    inflation: float
    skip: float
    diffuse: float
    share: float  # `Pruning.least_share`
    trim: float
    rule: Cuts

    @classmethod
    def of(cls, inflation: float, pruning: Pruning, trim: float = 0.0) -> "Round":
        numbers = inflation, pruning.skip, pruning.diffuse, pruning.least_share(inflation), trim
        return cls._make([*map(float, numbers), pruning.cuts()])


class Middles(NamedTuple):
    """The nodes that the rows in hand flow to, and whose own rows are read."""

    keys: UInt32s  # where the factor is
    leasts: Float32s  # the smallest value of the row that is worth a product
    starts: Int64s
    ends: Int64s

    @classmethod
    def holding(cls, count: int) -> "Middles":
        return cls(*(np.empty(count, kind) for kind in (np.uint32, np.float32, np.int64, np.int64)))


def prepared(flow: Csr, copies: Tensor, sorts: bool) -> Flow:
    arrays = Flow(*views(flow), view(copies), np.empty(flow.n_rows, np.float32))
    map_blocks(
        lambda start, stop, *buffers: _prepare(arrays, start, stop, sorts, *buffers),
        flow.n_rows,
        block_rows(flow.n_rows, flow.nnz // (2 if sorts else 16)),
        lambda: (np.empty(flow.n_cols, np.uint32), np.empty(flow.n_cols, np.float32), np.empty(RADIX, np.uint32)),
    )
    return arrays


@kernel
def _prepare(
    flow: Flow, start: int, stop: int, sorts: bool, columns: UInt32s, values: Float32s, histogram: UInt32s
) -> None:
    """Find the tops of these rows, and sort them by grade if products are to be skipped."""
    for row in range(start, stop):
        first = flow.indptr[row]
        last = flow.indptr[row + 1]
        row_columns = flow.columns[first:last]
        row_values = flow.values[first:last]
        flow.tops[row] = largest(row_values)
        if sorts:
            for entry in range(len(row_values)):
                columns[entry] = row_columns[entry]
                values[entry] = row_values[entry]
            store_descending(columns, values[: len(row_values)], histogram, row_columns, row_values)


@jit
def _grade(value: float) -> float:
    return np.int32(np.float32(value).view(np.int32) & GRADE_MASK).view(np.float32)


@jit
def unit_and_bound(nodes: Array, weights: Array, flow: Flow, plan: Round) -> tuple[float, float]:
    """What 1 is worth in a left row's integer sums, and the bound under which its products may be skipped."""
    square = 0.0
    ceiling = 1e-20
    best = np.float32(0)
    for entry in range(unsigned(len(nodes))):
        node = nodes[entry]
        value = weights[entry]
        times = np.float32(flow.copies[node])
        square += value * value * times
        ceiling += value * flow.tops[node] * times
        best = max(best, value * _grade(flow.tops[node]))
    # No sum passes the ceiling, so a diffuse row gets a finer unit. A power of two rounds nothing.
    exponent = (np.float32(1.01 * ceiling).view(np.int32) >> 23) + 1 - 31
    if square < plan.diffuse:
        square *= square / plan.diffuse
    bound = min(np.float32(plan.skip) * np.float32(square), np.float32(BOUND_CAP) * best)
    return np.int32(exponent << 23).view(np.float32), bound


@jit
def enlist(flow: Flow, node: int, key: int, least: float, middles: Middles, count: int) -> int:
    """Add a middle node to the list if any of its row reaches the grade of `least`; return the new count."""
    grade = _grade(least)
    middles.keys[count] = key
    middles.leasts[count] = grade
    middles.starts[count] = flow.indptr[node]
    middles.ends[count] = flow.indptr[node + ONE]
    return count + unsigned(flow.tops[node] >= grade)


@jit
def look_ahead(flow: Flow, middles: Middles, index: int, count: int) -> None:
    start = middles.starts[min(index + LOOKAHEAD, count - ONE)]
    for offset in (0, LINE):
        prefetch(flow.columns, start + offset)
        prefetch(flow.values, start + offset)
