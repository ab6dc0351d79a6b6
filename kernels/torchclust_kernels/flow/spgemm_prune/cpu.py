"""Gustavson's row-by-row product, fused with pruning and inflation: one row of sums exists at a time."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int32s,
    Int64s,
    Rows,
    UInt32s,
    views,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.runtime.instructions import MASK_WIDTH
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from ..pruning.cpu import RADIX, inflate, largest, prune, store_descending
from ..pruning.spec import Pruning, TooManyEntries
from .cpu_flow import Flow, Middles, Round, prepared
from .cpu_row import sum_row

OUTPUT_ENTRIES = 1 << 20


class _Scratch(NamedTuple):
    sums: Int32s
    middles: Middles
    columns: UInt32s
    values: Float32s
    histogram: UInt32s
    out_columns: UInt32s
    out_values: Float32s


@kernel
def _expand_rows(
    start: int,
    stop: int,
    left: Rows,
    right: Flow,
    plan: Round,
    normalise: bool,
    scratch: _Scratch,
    lengths: Int64s,
    chaos: Float32s,
) -> tuple[int, int]:
    """Work until `stop` or until the output buffer may overflow: the next row, and the entries written."""
    sums, middles, columns, values, histogram, out_columns, out_values = scratch
    written = 0
    for row in range(start, stop):
        if written + len(sums) > len(out_columns):
            return row, written
        own = slice(left.indptr[row], left.indptr[row + 1])
        count = sum_row(left.columns[own], left.values[own], right, plan, middles, sums, columns, values)
        if normalise and count == 1:  # all flow goes one way, as it does for most rows in most rounds
            out_columns[written] = columns[0]
            out_values[written] = 1
            lengths[row] = 1
            chaos[row] = 0
            written += 1
            continue
        peak = largest(values[:count])
        count, square = prune(columns, values, count, plan.rule, histogram, None)
        chaos[row] = (peak - square) * count
        if normalise:
            inflate(columns, values[:count], peak, plan.inflation, None)
        store_descending(columns, values[:count], histogram, out_columns[written:], out_values[written:])
        lengths[row] = count
        written += count
    return stop, written


def expand_inflate(
    left: Csr, right: Csr, inflation: float, pruning: Pruning, max_entries: int, work_bytes: int
) -> tuple[Csr, Tensor]:
    n_rows = left.n_rows
    n_cols = right.n_cols
    left_arrays = views(left)
    right_arrays = prepared(right, torch.ones(right.n_rows, dtype=torch.int32), sorts=False)
    plan = Round.of(inflation, pruning)
    indptr = np.zeros(n_rows + 1, np.int64)
    chaos = np.empty(n_rows, np.float32)
    width = -(-n_cols // MASK_WIDTH) * MASK_WIDTH
    capacity = width + min(OUTPUT_ENTRIES, work_bytes // (8 * torch.get_num_threads()))
    done: list[tuple[int, int]] = []

    def scratch() -> tuple[_Scratch]:
        buffers = _Scratch(
            sums=np.zeros(width, np.int32),
            middles=Middles.holding(right.n_rows + 1),
            columns=np.empty(n_cols + 1, np.uint32),
            values=np.empty(n_cols + 1, np.float32),
            histogram=np.empty(RADIX, np.uint32),
            out_columns=np.empty(capacity, np.uint32),
            out_values=np.empty(capacity, np.float32),
        )
        return (buffers,)

    def expand(start: int, stop: int, buffers: _Scratch) -> list[tuple[Array, Array]]:
        pieces = []
        while start < stop:
            reached, size = _expand_rows(
                start, stop, left_arrays, right_arrays, plan, pruning.normalise, buffers, indptr[1:], chaos
            )
            pieces.append((buffers.out_columns[:size].copy(), buffers.out_values[:size].copy()))
            done.append((size, reached - start))
            start = reached
            entries, rows_done = map(sum, zip(*done[:], strict=True))
            if entries > max_entries:
                raise TooManyEntries(entries, rows_done, n_rows)
        return pieces

    work = 4 * n_rows + left.nnz * (1 + right.nnz // max(right.n_rows, 1) // 8)
    size = max(block_rows(n_rows, work), n_rows // 512)
    pieces = [piece for block in map_blocks(expand, n_rows, size, scratch) for piece in block]
    np.cumsum(indptr, out=indptr)
    columns = np.empty(indptr[-1], np.int32)
    values = np.empty(indptr[-1], np.float32)
    end = len(columns)
    while pieces:  # each piece is freed as it is copied, so the result is not held twice
        start = end - len(pieces[-1][0])
        columns[start:end], values[start:end] = pieces.pop()
        end = start
    return Csr(*map(torch.from_numpy, (indptr, columns, values)), n_cols), torch.from_numpy(chaos)  # type: ignore[call-arg, arg-type]
