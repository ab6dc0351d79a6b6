"""A block of rows from their products to the next flow, by row tiles or row by row."""

from typing import NamedTuple

import numpy as np

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int32s,
    Int64s,
    UInt32s,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.instructions import LANES

from ..pruning.cpu import inflate, keep, largest, prune
from ..spgemm_prune.cpu_flow import Flow, Middles, Round
from ..spgemm_prune.cpu_row import sum_row
from .cpu_levels import Found, Tally, collect, read_lane, set_levels
from .cpu_tile import RowTile, sum_tile


class Row(NamedTuple):
    """The candidates of one row."""

    columns: UInt32s
    values: Float32s
    histogram: UInt32s


class Output(NamedTuple):
    columns: UInt32s
    values: Float32s
    lengths: Int64s
    chaos: Float32s


@jit
def _finish(row: Row, count: int, copies: Array, plan: Round, output: Output, index: int, written: int) -> int:
    """Prune, inflate and write out a row. Return the end of the output, or -1 if there is no room."""
    columns, values, histogram = row
    peak = largest(values[:count])
    if count == 1 and peak * np.float32(copies[columns[0]]) == 1 and written < len(output.columns):
        output.columns[written] = columns[0]
        output.values[written] = peak
        output.lengths[index] = 1
        output.chaos[index] = 0
        return written + 1
    count, square = prune(columns, values, count, plan.rule, histogram, copies)
    if written + count > len(output.columns):
        return -1
    output.chaos[index] = (peak - square) * inflate(columns, values[:count], peak, plan.inflation, copies)
    if plan.trim:
        count = keep(columns, values, count, largest(values[:count]) * np.float32(plan.trim))
    out_columns = output.columns[written:]
    out_values = output.values[written:]
    for entry in range(unsigned(count)):
        out_columns[entry] = columns[entry]
        out_values[entry] = values[entry]
    output.lengths[index] = count
    return written + count


@kernel
def by_tiles(
    flow: Flow,
    rows: Int64s,
    plan: Round,
    output: Output,
    row: Row,
    middles: Middles,
    scratch: tuple[RowTile, Tally, Found],
) -> tuple[int, int]:
    """Work until the rows end or the output is full: the rows done, and the entries written."""
    tile, tally, found = scratch
    written = np.int64(0)  # a literal would compile `_finish` twice
    for first in range(0, len(rows), LANES):
        members = rows[first : first + LANES]
        listed = tile.listed[: sum_tile(flow, members, plan, middles, tile, tally.units)]
        set_levels(tile.sums, listed, flow.copies, len(members), plan, tally)
        n_found = collect(tile.sums, listed, tally.levels, found)
        end = written
        for lane in range(len(members)):
            count = read_lane(found, n_found, lane, tally.units[lane], row.columns, row.values)
            end = _finish(row, count, flow.copies, plan, output, first + lane, end)
            if end < 0:
                return first, written
        written = end
    return len(rows), written


@kernel
def by_rows(
    flow: Flow, rows: Int64s, plan: Round, output: Output, row: Row, middles: Middles, sums: Int32s
) -> tuple[int, int]:
    """The same, without vectors."""
    written = np.int64(0)
    for index in range(len(rows)):
        own = slice(flow.indptr[rows[index]], flow.indptr[rows[index] + 1])
        count = sum_row(flow.columns[own], flow.values[own], flow, plan, middles, sums, row.columns, row.values)
        end = _finish(row, count, flow.copies, plan, output, index, written)
        if end < 0:
            return index, written
        written = end
    return len(rows), written
