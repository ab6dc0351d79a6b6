"""Pruning and inflating the rows where they lie, in their hash tables. A program takes a few rows.

A `view` is the tuple (keys, sums, copies, each row's first slot, each row's size, 1 / scale, the largest size).
"""

import triton
import triton.language as tl

from torchclust_kernels.runtime.gpu_kernels import GpuKernel

UNITS = tl.constexpr(2.0**40)  # as in `row_sums`


@triton.jit
def _view(tables, keys, sums, copies, scale, first_slot, n_rows, ROWS: tl.constexpr):
    rows = tl.program_id(0).to(tl.int64) * ROWS + tl.arange(0, ROWS)
    start = tl.load(tables + tl.minimum(rows, n_rows))
    size = (tl.load(tables + tl.minimum(rows + 1, n_rows)) - start).to(tl.int32)
    return rows, (keys, sums, copies, start - first_slot, size, tl.math.div_rn(1.0, scale), tl.max(size, 0))


@triton.jit
def _longest(view):
    return view[6]


@triton.jit
def _values(view, done, CHUNK: tl.constexpr):
    """A chunk's slots and sums."""
    _keys, sums, _copies, start, size, unit, _ = view
    steps = done + tl.arange(0, CHUNK)[None, :]
    slots = start[:, None] + steps
    return slots, tl.load(sums + slots, mask=steps < size[:, None], other=0).to(tl.float32) * unit


@triton.jit
def _cells(view, done, level, CHUNK: tl.constexpr):
    """A chunk's columns, sums and copies. The last two are 0 where a sum is under its row's level."""
    keys, _sums, copies, _start, _size, _unit, _ = view
    slots, value = _values(view, done, CHUNK)
    is_kept = (value >= level[:, None]) & (value > 0)
    key = tl.load(keys + slots, mask=is_kept, other=0)
    column = tl.where(key > 0, key - 1, done + tl.arange(0, CHUNK)[None, :])
    return column, tl.where(is_kept, value, 0.0), tl.load(copies + column, mask=is_kept, other=0)


@triton.jit
def _zeros(view, CHUNK: tl.constexpr):
    """Each lane keeps a sum of its own, and the lanes of a row are added up once, after the last chunk."""
    return tl.zeros((view[4].shape[0], CHUNK), tl.int64)


@triton.jit
def _in_units(values, times):
    return (values * UNITS).to(tl.int64) * times


@triton.jit
def _total(units):
    return tl.sum(units, 1).to(tl.float32) * (1 / UNITS)


@triton.jit
def _peak(view, CHUNK: tl.constexpr):
    peak = _zeros(view, CHUNK).to(tl.float32)
    for done in range(0, _longest(view), CHUNK):
        peak = tl.maximum(peak, _values(view, done, CHUNK)[1])
    return tl.max(peak, 1)


@triton.jit
def _reaching(view, least, level, CHUNK: tl.constexpr):
    """Of the sums that reach the level, the count and mass; of those that reach `least`, the count and squares."""
    mass = _zeros(view, CHUNK)
    squares = mass
    count = mass.to(tl.int32)
    n_all = count
    for done in range(0, _longest(view), CHUNK):
        _column, value, times = _cells(view, done, least, CHUNK)
        passing = tl.where(value >= level[:, None], times, 0)
        count += passing
        mass += _in_units(value, passing)
        n_all += times
        squares += _in_units(value * value, times)
    return tl.sum(count, 1), _total(mass), tl.sum(n_all, 1), _total(squares)


@triton.jit
def _level_for(view, k, level, peak, is_too_long, CHUNK: tl.constexpr):
    """A level that keeps the k largest sums and their ties, by bisecting the bits of floats."""
    low = level.to(tl.int32, bitcast=True)
    high = tl.where(is_too_long, peak.to(tl.int32, bitcast=True), low) + 1
    while tl.max(high - low, 0) > 1:
        probe = low + (high - low) // 2
        level = probe.to(tl.float32, bitcast=True)
        count, _, _, _ = _reaching(view, level, level, CHUNK)
        low = tl.where(count >= k, probe, low)
        high = tl.where(count > k, high, tl.maximum(probe, low + 1))
    return low.to(tl.float32, bitcast=True)


@triton.jit
def _inflated(value, peak, inflation):
    share = tl.math.div_rn(tl.where(value > 0, value, 1.0), tl.where(value > 0, peak[:, None], 1.0))
    if inflation == 2:
        share *= share
    else:
        share = tl.exp(tl.log(share.to(tl.float64)) * inflation).to(tl.float32)
    return share


@GpuKernel
def cut_rows(
    tables, keys, sums, copies, indptr, cuts, peaks, totals, chaos, scale, least_share, threshold, select, recover,
    recover_mass, inflation, trim, first_slot, n_rows, ROWS: tl.constexpr, CHUNK: tl.constexpr,
):  # fmt: skip
    """Each row's least sum, largest sum, inflated total and chaos; and its length, one place on in `indptr`."""
    rows, view = _view(tables, keys, sums, copies, scale, first_slot, n_rows, ROWS)
    peak = _peak(view, CHUNK)
    least = tl.maximum(peak * least_share, tl.math.div_rn(1.0, scale))
    n_passing, mass, n_all, squares = _reaching(view, least, tl.maximum(least, threshold), CHUNK)
    recovers = (n_passing < recover) & (mass < recover_mass)
    lowest = tl.where(recovers, least, tl.maximum(least, threshold))

    cut = lowest
    if tl.max(n_all, 0) > tl.minimum(select, tl.where(recover > 0, recover, select)):  # else no row is too long
        cut = _level_for(view, select, lowest, peak, (n_passing > select) & ~recovers, CHUNK)
        n_selected, mass, _n_all, _squares = _reaching(view, cut, cut, CHUNK)
        regrows = recovers | ((n_selected < recover) & (mass < recover_mass))
        is_too_long = regrows & (tl.where(recovers, n_all, n_passing) > recover)
        cut = tl.where(regrows, _level_for(view, recover, lowest, peak, is_too_long, CHUNK), cut)

    total = _zeros(view, CHUNK)
    count = total.to(tl.int32)
    length = count
    for done in range(0, _longest(view), CHUNK):
        _column, value, times = _cells(view, done, cut, CHUNK)
        share = _inflated(value, peak, inflation)
        count += times
        total += _in_units(share, times)
        length += ((value > 0) & (share >= trim)).to(tl.int32)
    is_row = rows < n_rows
    tl.store(indptr + rows + 1, tl.sum(length, 1), mask=is_row)
    tl.store(cuts + rows, cut, mask=is_row)
    tl.store(peaks + rows, peak, mask=is_row)
    tl.store(totals + rows, _total(total), mask=is_row)
    tl.store(chaos + rows, (peak - squares) * tl.sum(count, 1), mask=is_row)


@GpuKernel
def write_rows(
    tables, keys, sums, copies, indptr, cuts, peaks, totals, positions, cells, values, scale, inflation, trim,
    first_slot, n_rows, NORMALISE: tl.constexpr, ROWS: tl.constexpr, CHUNK: tl.constexpr,
):  # fmt: skip
    """A cell is its row in the high half, and its column's position in the low."""
    rows, view = _view(tables, keys, sums, copies, scale, first_slot, n_rows, ROWS)
    is_row = rows < n_rows
    written = tl.load(indptr + rows, mask=is_row, other=0)
    cut = tl.load(cuts + rows, mask=is_row, other=1.0)
    peak = tl.load(peaks + rows, mask=is_row, other=1.0)
    total = tl.maximum(tl.load(totals + rows, mask=is_row, other=1.0), 1.0)
    for done in range(0, _longest(view), CHUNK):
        column, value, _ = _cells(view, done, cut, CHUNK)
        share = _inflated(value, peak, inflation)
        is_kept = (value > 0) & (share >= trim)
        targets = written[:, None] + tl.cumsum(is_kept.to(tl.int32), 1) - 1
        if NORMALISE:
            value = tl.math.div_rn(share, total[:, None])
        tl.store(cells + targets, (rows[:, None] << 32) + tl.load(positions + column, mask=is_kept), mask=is_kept)
        tl.store(values + targets, value, mask=is_kept)
        written += tl.sum(is_kept.to(tl.int32), 1)
