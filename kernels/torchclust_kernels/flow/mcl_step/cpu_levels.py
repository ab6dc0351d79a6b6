"""From a row tile's sums to each row's candidates: a few more entries than pruning will keep."""

from typing import NamedTuple

import numpy as np

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int32s,
    UInt16s,
    UInt32s,
)
from torchclust_kernels.runtime.compiled import jit, unsigned
from torchclust_kernels.runtime.instructions import (
    LANES,
    MASK_WIDTH,
    add,
    float_product,
    lanes_at_least,
    load,
    lowest_bit,
    mask_with_bit,
    maximum,
    spread,
    store,
    where_at_least,
)

from ..spgemm_prune.cpu_flow import NEVER, ONE, SLACK, Round


class Tally(NamedTuple):
    """One vector each."""

    units: Float32s  # the value of 1 in the lane's sums
    levels: Int32s
    peaks: Int32s
    counts: Int32s  # of the sums that reach the level
    masses: Float32s  # their total


class Found(NamedTuple):
    """The columns in which some lane reaches its level."""

    columns: UInt32s
    sums: Int32s  # a vector
    lanes: UInt16s  # a bit for each lane that does


@jit
def _tally(sums: Array, listed: Array, copies: Array, tally: Tally) -> None:
    levels = load(tally.levels, 0)
    peaks = counts = spread(np.int32(0))
    masses = spread(np.float32(0))
    for index in range(len(listed)):
        vector = load(sums, listed[index])
        times = spread(copies[listed[index]])
        peaks = maximum(peaks, vector)
        counts = add(counts, where_at_least(vector, levels, times))
        masses = add(masses, float_product(where_at_least(vector, levels, vector), times))
    store(tally.peaks, 0, peaks)
    store(tally.counts, 0, counts)
    store(tally.masses, 0, masses)


@jit
def set_levels(sums: Array, listed: Array, copies: Array, n_rows: int, plan: Round, tally: Tally) -> None:
    """Start at the threshold, and go lower in the lanes that will recover, until they have enough."""
    threshold, _, recover, recover_mass = plan.rule
    units, levels, peaks, counts, masses = tally
    for lane in range(LANES):
        levels[lane] = min(max(1.0, (1 - SLACK) * threshold / units[lane]), NEVER) if lane < n_rows else NEVER
    recovering = 0
    is_first = True
    while is_first or recovering:
        _tally(sums, listed, copies, tally)
        for lane in range(n_rows):
            floor = 1 + np.int64((1 - SLACK) * plan.share * peaks[lane])
            is_light = masses[lane] * units[lane] < recover_mass + SLACK if is_first else recovering >> lane & 1
            recovering &= ~(1 << lane)
            if is_light and counts[lane] < recover:
                levels[lane] //= 3
                if levels[lane] > 2 * floor:
                    recovering |= 1 << lane
                else:
                    levels[lane] = floor
            levels[lane] = max(levels[lane], floor)
        is_first = False


@jit
def collect(sums: Array, listed: Array, levels: Array, found: Found) -> int:
    """Move out the sums that some lane needs, and clear all."""
    level = load(levels, 0)
    zeros = spread(np.int32(0))
    count = unsigned(0)
    for index in range(len(listed)):
        vector = load(sums, listed[index])
        lanes = lanes_at_least(vector, level)
        store(sums, listed[index], zeros)
        store(found.sums, count, vector)
        found.columns[count] = listed[index]
        found.lanes[count] = lanes
        count += unsigned(lanes != 0)
    for index in range(MASK_WIDTH):
        found.lanes[count + unsigned(index)] = 0
    return np.int64(count)


@jit
def read_lane(found: Found, n_found: int, lane: int, unit: float, columns: Array, values: Array) -> int:
    count = unsigned(0)
    for start in range(0, n_found, MASK_WIDTH):
        mask = mask_with_bit(found.lanes, start, 1 << lane)
        while mask:
            index = unsigned(start + lowest_bit(mask))
            columns[count] = found.columns[index]
            values[count] = np.float32(found.sums[index * unsigned(LANES) + unsigned(lane)]) * unit
            count += ONE
            mask &= mask - ONE
    return np.int64(count)
