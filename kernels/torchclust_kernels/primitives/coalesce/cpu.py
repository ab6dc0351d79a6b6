"""A counting sort by row, a sort within each row, and one pass that merges equal neighbours.

The counting sort gives each thread a run of the entries, and positions of its own under every key, so it is stable.
Where all values are one number, expanded, they are not moved at all.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Floats,
    Int32s,
    Int64s,
    Matrix,
    view,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.scratch import entry_array
from torchclust_kernels.runtime.threads import map_blocks
from torchclust_kernels.sparse import Csr, is_expanded

from .cpu_rows import sort_rows
from .reference import Reduction

MIN_RUN = 1 << 18  # entries
LOOKAHEAD = 16
NO_OTHERS = np.empty(0, np.int32)
NO_ROWS = np.empty(0, np.int64)


class _Entries(NamedTuple):
    keys: Int32s
    others: Int32s  # empty if they are the rows of `indptr`
    indptr: Int64s
    values: Floats  # empty if all are the same


@kernel
def _count(keys: Int32s, counts: Int64s) -> None:
    for key in keys:
        counts[key] += 1


@kernel
def _counts_to_positions(starts: Int64s, counts: Matrix[Int64s]) -> None:
    for key in range(counts.shape[1]):
        position = starts[key]
        for run in range(len(counts)):
            count = counts[run, key]
            counts[run, key] = position
            position += count


@kernel
def _distribute(
    entries: _Entries, start: int, stop: int, row: int, cursor: Int64s, sorted_others: Int32s, sorted_values: Floats
) -> None:
    keys, others, indptr, values = entries
    for entry in range(start, stop):
        prefetch(cursor, keys[min(entry + 2 * LOOKAHEAD, stop - 1)])
        ahead = cursor[keys[min(entry + LOOKAHEAD, stop - 1)]]
        prefetch(sorted_others, ahead)
        slot = cursor[keys[entry]]
        cursor[keys[entry]] = slot + 1
        while len(indptr) and indptr[row + 1] <= entry:
            row += 1
        sorted_others[slot] = row if len(indptr) else others[entry]
        if len(values):
            prefetch(sorted_values, ahead)
            sorted_values[slot] = values[entry]


@kernel
def _merge(indptr: Int64s, cols: Int32s, values: Floats, add: bool, average: bool) -> None:
    size = entry = 0
    for row in range(len(indptr) - 1):
        while entry < indptr[row + 1]:
            first = entry
            merged = np.float64(values[entry])
            entry += 1
            while entry < indptr[row + 1] and cols[entry] == cols[first]:
                merged = merged + values[entry] if add else max(merged, np.float64(values[entry]))
                entry += 1
            cols[size] = cols[first]
            values[size] = merged / (entry - first) if average else merged
            size += 1
        indptr[row + 1] = size


@kernel
def _drop_repeats(indptr: Int64s, cols: Int32s) -> None:
    size = entry = 0
    for row in range(len(indptr) - 1):
        last = -1
        while entry < indptr[row + 1]:
            col = cols[size] = cols[entry]
            size += col != last
            last = col
            entry += 1
        indptr[row + 1] = size


@kernel
def _copy_rows(
    indptr: Int64s, cols: Int32s, values: Floats, starts: Int64s, to_cols: Int32s, to_values: Floats
) -> None:
    for row in range(len(indptr) - 1):
        shift = starts[row] - indptr[row]
        for entry in range(indptr[row], indptr[row + 1]):
            to_cols[entry + shift] = cols[entry]
        for entry in range(indptr[row], indptr[row + 1] if len(values) else 0):
            to_values[entry + shift] = values[entry]


@kernel
def _count_bands(sources: Int32s, targets: Int32s, bits: int, counts: Int64s) -> None:
    for arc in range(len(sources)):
        counts[sources[arc] >> bits] += sources[arc] != targets[arc]
        counts[targets[arc] >> bits] += sources[arc] != targets[arc]


@kernel
def _deal_arcs(
    sources: Int32s,
    targets: Int32s,
    weights: Floats,
    bits: int,
    cursor: Int64s,
    rows: Int32s,
    cols: Int32s,
    values: Floats,
) -> None:
    for arc in range(len(sources)):
        row = sources[arc]
        col = targets[arc]
        for _ in range(2 * (row != col)):
            slot = cursor[row >> bits]
            cursor[row >> bits] = slot + 1
            rows[slot] = row
            cols[slot] = col
            if len(weights):
                values[slot] = weights[arc]
            row, col = col, row


def _sorted_by(entries: _Entries, n_keys: int, room: Array | None = None) -> tuple[Array, Array, Array]:
    """Where each key starts, and the others and the values by key. `room` is left free at the start of each key."""
    n_entries = len(entries.keys)
    n_runs = max(1, min(torch.get_num_threads(), n_entries // max(MIN_RUN, 2 * n_keys)))
    size = max(1, -(-n_entries // n_runs))
    cursors = np.zeros((n_runs, n_keys), np.int64)
    map_blocks(lambda start, stop: _count(entries.keys[start:stop], cursors[start // size]), n_entries, size)
    starts = np.zeros(n_keys + 1, np.int64)
    np.cumsum(cursors.sum(0) if room is None else cursors.sum(0) + room, out=starts[1:])
    _counts_to_positions(starts if room is None else starts[:-1] + room, cursors)
    others = np.empty(starts[-1], entries.others.dtype)
    values = np.empty(starts[-1] if len(entries.values) else 0, entries.values.dtype)

    def distribute(start: int, stop: int) -> None:
        row = int(entries.indptr.searchsorted(start, "right")) - 1
        _distribute(entries, start, stop, row, cursors[start // size], others, values)

    map_blocks(distribute, n_entries, size)
    return starts, others, values


def _as_csr(indptr: Array, columns: Array, values: Array, given: Tensor, n_cols: int) -> Csr:
    own = torch.from_numpy(values) if len(values) == len(columns) else given[:1].expand(len(columns))
    return Csr(torch.from_numpy(indptr), torch.from_numpy(columns), own, n_cols)


def coalesce(rows: Tensor, cols: Tensor, values: Tensor, shape: tuple[int, int], reduction: Reduction = "sum") -> Csr:
    n_rows, n_cols = shape
    moved = view(values[:0] if reduction == "max" and is_expanded(values) else values)
    entries = _Entries(view(rows, torch.int32), view(cols, torch.int32), NO_ROWS, moved)
    indptr, columns, moved = _sorted_by(entries, n_rows)
    sort_rows(indptr, columns, moved, n_cols)
    if len(moved):
        _merge(indptr, columns, moved, reduction != "max", reduction == "mean")
        moved.resize(indptr[-1], refcheck=False)
    else:
        _drop_repeats(indptr, columns)
    columns.resize(indptr[-1], refcheck=False)
    return _as_csr(indptr, columns, moved, values, n_cols)


def mirrored(lower: Csr) -> Csr:
    """A row's own entries come first, and then those of the rows below, so its columns ascend."""
    indptr = view(lower.indptr)
    cols = view(lower.indices)
    values = view(lower.values[:0] if is_expanded(lower.values) else lower.values)
    upper = _Entries(cols, NO_OTHERS, indptr, values)
    filled = np.flatnonzero(np.diff(indptr))
    if (cols[indptr[filled + 1] - 1] == filled).any():  # a loop is the last of its row
        values = view(lower.values)
        below = lower.keep(lower.rows() != lower.indices)
        upper = _Entries(view(below.indices), NO_OTHERS, view(below.indptr), view(below.values))
    del filled
    starts, both_cols, both_values = _sorted_by(upper, lower.n_rows, room=np.diff(indptr))
    both_values = both_values if len(upper.keys) else np.empty(len(both_cols), values.dtype)
    _copy_rows(indptr, cols, values, starts, both_cols, both_values)
    return _as_csr(starts, both_cols, both_values, lower.values, lower.n_rows)


def in_bands(sources: Tensor, targets: Tensor, weights: Tensor, bits: int) -> tuple[Tensor, ...]:
    ends = view(sources), view(targets)
    given = view(weights)
    starts = np.zeros((max(end.max(initial=0) for end in ends) >> bits) + 2, np.int64)
    _count_bands(*ends, bits, starts[1:])
    count = starts.cumsum(out=starts)[-1]
    dealt = (
        entry_array(count, np.int32),
        entry_array(count, np.int32),
        entry_array(count * bool(len(given)), given.dtype),
    )
    _deal_arcs(*ends, given, bits, starts.copy(), *dealt)
    return tuple(map(torch.from_numpy, (starts, *dealt)))
