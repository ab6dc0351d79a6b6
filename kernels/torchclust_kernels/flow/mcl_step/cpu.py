"""Sharing the rows among threads, and choosing between row tiles and single rows."""

from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Int32s,
    UInt32s,
    view,
)
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.instructions import LANES, MASK_WIDTH
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from ..pruning.cpu import RADIX
from ..pruning.spec import Pruning, TooManyEntries
from ..spgemm_prune.cpu_flow import Flow, Middles, Round, prepared
from .cpu_block import Output, Row, by_rows, by_tiles
from .cpu_levels import Found, Tally
from .cpu_tile import RowTile, sharing

# Runs of this many rows go one way or the other, whatever the threads.
RUN = 16 * LANES
OUTPUT_ENTRIES = 1 << 20
SCRATCH_BYTES = 200  # for each node and thread
# Up to this many columns a row tile's sums stay near the core. Beyond, a vector step costs this many products of a row.
CACHED_COLUMNS = 1 << 15
FAR_STEP = 5
# Rows that are shorter than this, on average, have too little to share.
SHORT_ROW = 4


def _vectors(count: int, dtype: Any) -> Array:
    """Zeros, each vector in a cache line of its own."""
    words = np.zeros((count + 1) * LANES, dtype)
    return words[-words.ctypes.data % (4 * LANES) // 4 :]


class _Worker:
    """One thread's buffers."""

    def __init__(self, flow: Flow, plan: Round, lengths: Array, chaos: Array, capacity: int) -> None:
        self.flow = flow
        self.plan = plan
        self.lengths = lengths
        self.chaos = chaos
        self.capacity = capacity
        self.width = width = (len(flow.tops) // MASK_WIDTH + 2) * MASK_WIDTH
        self.row = Row(np.empty(width, np.uint32), np.empty(width, np.float32), np.empty(RADIX, np.uint32))
        self.middles = Middles.holding(width)
        self.slot_of = np.zeros(width, np.uint32)
        self.sums = np.zeros(width, np.int32)
        self.columns = np.empty(0, np.uint32)
        self.values = np.empty(0, np.float32)

    @cached_property
    def tile_scratch(self) -> tuple[RowTile, Tally, Found]:
        nodes, listed = np.empty((2, self.width), np.uint32)
        factors = _vectors(self.width, np.float32)
        sums = _vectors(self.width, np.int32)
        reach = np.empty(self.width, np.float32)
        touched = np.zeros(self.width, np.uint8)
        tally = Tally(*(np.ones(LANES, kind) for kind in (np.float32, np.int32, np.int32, np.int32, np.float32)))
        # The slots are done with by the time that sums are collected.
        found = Found(nodes, factors.view(np.int32), np.empty(self.width, np.uint16))
        return RowTile(self.slot_of, nodes, factors, reach, sums, touched, listed), tally, found

    def suits_tiles(self, rows: Array) -> bool:
        if self.flow.indptr[-1] < SHORT_ROW * len(self.flow.tops):
            return False
        return self.width <= CACHED_COLUMNS or sharing(self.flow, rows[:LANES], self.slot_of) >= FAR_STEP

    def square(self, rows: Array, start: int, stop: int, in_tiles: bool) -> list[tuple[Array, Array]]:
        kernel, scratch = (by_tiles, self.tile_scratch) if in_tiles else (by_rows, self.sums)
        parts = []
        while start < stop:
            output = Output(self.columns, self.values, self.lengths[start:], self.chaos[start:])
            n_rows, size = kernel(self.flow, rows[start:stop], self.plan, output, self.row, self.middles, scratch)
            parts.append((self.columns[:size], self.values[:size]))
            self.columns = self.columns[size:]
            self.values = self.values[size:]
            start += n_rows
            if start < stop:
                room = max(self.capacity, 2 * len(self.columns))
                self.columns = np.empty(room, np.uint32)
                self.values = np.empty(room, np.float32)
        return parts


@kernel
def _rename(columns: UInt32s, positions: Int32s, renamed: Int32s) -> None:
    for entry in range(unsigned(len(columns))):
        renamed[entry] = positions[columns[entry]]


def _joined(parts: list[Any], positions: Array) -> tuple[Tensor, Tensor]:
    starts = np.cumsum([0, *(len(columns) for columns, _ in parts)])
    columns = np.empty(starts[-1], np.int32)
    values = np.empty(starts[-1], np.float32)

    def copy(first: int, last: int) -> None:
        for index in range(first, last):
            _rename(parts[index][0], positions, columns[starts[index] :])
            values[starts[index] : starts[index + 1]] = parts[index][1]
            parts[index] = None  # so that the result is not held twice

    map_blocks(copy, len(parts), block_rows(len(parts), len(columns) // 4))
    return torch.from_numpy(columns), torch.from_numpy(values)


def square_rows(
    flow: Csr,
    copies: Tensor,
    rows: Tensor,
    positions: Tensor,
    inflation: float,
    pruning: Pruning,
    trim: float,
    max_entries: int,
    work_bytes: int,
) -> tuple[Csr, Tensor]:
    arrays = prepared(flow, copies, pruning.skip > 0)
    order = view(rows)
    n_rows = len(rows)
    plan = Round.of(inflation, pruning, trim)
    indptr = np.zeros(n_rows + 1, np.int64)
    chaos = np.empty(n_rows, np.float32)
    capacity = min(OUTPUT_ENTRIES, 4 * flow.nnz + 1024, work_bytes // (16 * torch.get_num_threads()) + 1024)
    done: list[tuple[int, int]] = []

    def square(start: int, stop: int, worker: _Worker) -> list[tuple[Array, Array]]:
        parts = []
        for in_tiles, runs in groupby(range(start, stop, RUN), lambda first: worker.suits_tiles(order[first:])):
            firsts = list(runs)
            parts += worker.square(order, firsts[0], min(firsts[-1] + RUN, stop), in_tiles)
        done.append((int(indptr[start + 1 : stop + 1].sum()), stop - start))
        entries, rows_done = map(sum, zip(*done[:], strict=True))
        if entries > max_entries:
            raise TooManyEntries(entries, rows_done, n_rows)
        return parts

    work = 4 * n_rows + flow.nnz * (1 + flow.nnz // flow.n_rows // 8)
    size = -(-max(block_rows(n_rows, work), n_rows // 512) // RUN) * RUN
    blocks = map_blocks(
        square,
        n_rows,
        size,
        lambda: (_Worker(arrays, plan, indptr[1:], chaos, capacity),),
        most_threads=work_bytes // (SCRATCH_BYTES * flow.n_rows),
    )
    parts = [part for block in blocks for part in block]
    del blocks
    np.cumsum(indptr, out=indptr)
    return Csr(torch.from_numpy(indptr), *_joined(parts, view(positions)), flow.n_cols), torch.from_numpy(chaos)
