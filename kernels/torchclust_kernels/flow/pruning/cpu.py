"""Pruning, inflating and ordering one row of sums.

`copies`, unless it is None, says how many equal columns each stands for.
"""

import math

import numpy as np

from torchclust_kernels.runtime.arrays import (
    Array,
)
from torchclust_kernels.runtime.compiled import jit, jit_vectorised, unsigned

from .spec import GRADE_SHIFT, Cuts

RADIX = 2048
SHORT_ROW = 12  # up to here an insertion sort beats a counting sort
F = np.float32
LN_2 = math.log(2)
HALF_ROOT_TWO = int(F(0.5**0.5).view(np.int32))


@jit
def _times(copies: Array | None, column: int) -> int:
    return np.int32(1) if copies is None else copies[column]


@jit_vectorised
def _summary(columns: Array, values: Array, threshold: float, copies: Array | None) -> tuple[float, int, float]:
    """The sum of squares, and the count and mass of the values at or over the threshold."""
    count = 0
    square = 0.0
    mass = 0.0
    for entry in range(len(values)):
        value = np.float64(values[entry])
        times = _times(copies, columns[entry])
        square += value * value * times
        count += times if value >= threshold else 0
        mass += value * times if value >= threshold else 0.0
    return square, count, mass


@jit
def keep(columns: Array, values: Array, count: int, least: float) -> int:
    kept = unsigned(0)
    bar = np.float32(least)
    while kept < unsigned(count) and values[kept] >= bar:  # often all, and this way is much quicker
        kept += unsigned(1)
    for entry in range(kept, unsigned(count)):
        value = values[entry]
        columns[kept] = columns[entry]
        values[kept] = value
        kept += unsigned(value >= bar)
    return np.int64(kept)


@jit
def _kth_largest(columns: Array, values: Array, k: int, histogram: Array, copies: Array | None) -> float:
    """A radix selection on the bits of positive floats, of which there are more than k."""
    prefix = 0
    above = 31
    for shift in (20, 10, 0):
        digit = (1 << (above - shift)) - 1
        histogram[: digit + 1] = 0
        for entry, bits in enumerate(values.view(np.int32)):
            if bits >> above == prefix:
                histogram[unsigned((bits >> shift) & digit)] += _times(copies, columns[entry])
        while histogram[digit] < k:
            k -= histogram[digit]
            digit -= 1
        prefix = prefix << (above - shift) | digit
        above = shift
    return np.float64(np.int32(prefix).view(np.float32))


@jit
def prune(
    columns: Array, values: Array, count: int, rule: Cuts, histogram: Array, copies: Array | None
) -> tuple[int, float]:
    """Move the entries that stay to the front: their count, and the sum of squares before pruning."""
    threshold, select, recover, recover_mass = rule
    square, n_passing, mass = _summary(columns, values[:count], threshold, copies)
    recovers = n_passing < recover and mass < recover_mass
    n_left = n_passing
    cut = 0.0
    if recovers:
        _, n_left, _ = _summary(columns, values[:count], 0.0, copies)
    else:
        count = keep(columns, values, count, threshold)
    if not recovers and n_left > select:
        cut = _kth_largest(columns, values[:count], int(select), histogram, copies)
        _, n_passing, mass = _summary(columns, values[:count], cut, copies)
        recovers = n_passing < recover and mass < recover_mass
    if recovers:
        cut = _kth_largest(columns, values[:count], int(recover), histogram, copies) if n_left > recover else 0.0
    if cut:
        count = keep(columns, values, count, cut)
    return count, square


@jit
def _raise(values: Array, to_share: float, inflation: float) -> None:
    """(value * to_share) ** inflation, to float32's precision. Unlike a call of `pow`, it fills vector lanes."""
    for entry in range(len(values)):
        bits = np.float32(values[entry] * to_share).view(np.int32)
        octave = np.int32(np.int32(bits - HALF_ROOT_TWO) >> 23)
        rest = np.int32(bits - np.int32(octave << 23)).view(np.float32)  # within a factor of √2 from 1
        ratio = (rest - F(1)) / (rest + F(1))
        square = ratio * ratio
        series = F(1) + square * (F(1 / 3) + square * (F(1 / 5) + square * (F(1 / 7) + square * F(1 / 9))))
        power = (np.float64(octave) + np.float64(ratio * series) * (2 / LN_2)) * inflation
        whole = np.rint(power)
        x = F((power - whole) * LN_2)
        tail = F(1 / 24) + x * (F(1 / 120) + x * (F(1 / 720) + x * F(1 / 5040)))
        growth = F(1) + x * (F(1) + x * (F(1 / 2) + x * (F(1 / 6) + x * tail)))
        values[entry] = growth * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@jit_vectorised
def _normalise(columns: Array, values: Array, copies: Array | None) -> int:
    total = 0.0
    count = 0
    for entry in range(len(values)):
        total += np.float64(values[entry]) * _times(copies, columns[entry])
        count += _times(copies, columns[entry])
    for entry in range(len(values)):
        values[entry] *= 1 / total
    return count


@jit
def inflate(columns: Array, values: Array, peak: float, inflation: float, copies: Array | None) -> int:
    """No value may end under `SMALLEST_SHARE` of the peak. Return how many entries there are, with their copies."""
    to_share = np.float32(1 / peak)
    if inflation == 2:
        for entry in range(len(values)):
            values[entry] = (values[entry] * to_share) * (values[entry] * to_share)
    else:
        _raise(values, to_share, inflation)
    return _normalise(columns, values, copies)


@jit
def largest(values: Array) -> float:
    """Of floats that are at least 0, which are ordered as their bits are."""
    bits = values.view(np.int32)
    top = np.int32(0)
    for entry in range(len(bits)):
        top = max(top, bits[entry])
    return np.int32(top).view(np.float32)


@jit
def store_descending(columns: Array, values: Array, histogram: Array, out_columns: Array, out_values: Array) -> None:
    if len(values) <= SHORT_ROW:
        for entry in range(len(values)):
            slot = entry
            while slot and out_values[slot - 1] < values[entry]:
                out_columns[slot] = out_columns[slot - 1]
                out_values[slot] = out_values[slot - 1]
                slot -= 1
            out_columns[slot] = columns[entry]
            out_values[slot] = values[entry]
        return
    bits = values.view(np.uint32)
    lowest = highest = bits[0]
    for entry in range(len(bits)):
        lowest = min(lowest, bits[entry])
        highest = max(highest, bits[entry])
    histogram[lowest >> GRADE_SHIFT : (highest >> GRADE_SHIFT) + 1] = 0
    for entry in range(len(bits)):
        histogram[unsigned(bits[entry] >> GRADE_SHIFT)] += 1
    start = 0
    for grade in range(highest >> GRADE_SHIFT, (lowest >> GRADE_SHIFT) - 1, -1):
        count = histogram[unsigned(grade)]
        histogram[unsigned(grade)] = start
        start += count
    for entry in range(len(bits)):
        position = histogram[unsigned(bits[entry] >> GRADE_SHIFT)]
        histogram[unsigned(bits[entry] >> GRADE_SHIFT)] = position + 1
        out_columns[position] = columns[entry]
        out_values[position] = values[entry]
