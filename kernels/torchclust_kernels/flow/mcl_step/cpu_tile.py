"""Summing the products of a row tile: similar rows, one in each vector lane.

The row tile's flow to one middle node is a vector, and each entry of that node's row is one vector step.
A row of the flow is thus read once for all the lanes. It ends where no lane reaches its bound,
so a lane also gets the products that only its neighbours ask for.
"""

from typing import Any, NamedTuple

import numpy as np

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int32s,
    Int64s,
    UInt8s,
    UInt32s,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.instructions import (
    LANES,
    MASK_WIDTH,
    add_product,
    lanes_at_least,
    load,
    load_half,
    lowest_bit,
    mask_with_bit,
    spread,
    store,
)

from ..spgemm_prune.cpu_flow import FOUR, ONE, THREE, TWO, Flow, Middles, Round, enlist, look_ahead, unit_and_bound

LOWER_HALF = unsigned(2 ** (LANES // 2) - 1)


class RowTile(NamedTuple):
    slot_of: UInt32s  # by node, 0 for none; all zero between row tiles
    nodes: UInt32s  # by slot
    factors: Float32s  # by slot, a vector: each row's flow to the node, in the row's units
    reach: Float32s  # by slot: the largest ratio of such a flow to its row's bound
    sums: Int32s  # by column, a vector; all zero between row tiles
    touched: UInt8s  # by column; all zero between row tiles
    listed: UInt32s


@kernel
def sharing(flow: Flow, rows: Int64s, slot_of: UInt32s) -> float:
    """How many lanes would be of use in the average vector step, if nothing were skipped."""
    n_products = 1
    n_steps = 1
    for row in rows:
        for node in flow.columns[flow.indptr[row] : flow.indptr[row + 1]]:
            length = flow.indptr[node + ONE] - flow.indptr[node]
            n_products += length
            n_steps += length * (slot_of[node] == 0)
            slot_of[node] = 1
    for row in rows:
        for node in flow.columns[flow.indptr[row] : flow.indptr[row + 1]]:
            slot_of[node] = 0
    return n_products / n_steps


@jit
def _gather(flow: Flow, rows: Array, plan: Round, tile: RowTile, units: Array) -> int:
    """Give each middle node a slot, from 1 on, and return the end of the slots."""
    slot_of, nodes, factors, reach, _, _, _ = tile
    end = ONE
    for lane in range(len(rows)):
        own = slice(flow.indptr[rows[lane]], flow.indptr[rows[lane] + 1])
        units[lane], bound = unit_and_bound(flow.columns[own], flow.values[own], flow, plan)
        scale = np.float32(1) / units[lane]
        to_reach = np.float32(1) / max(bound, np.float32(1e-30))
        entries = range(unsigned(flow.indptr[rows[lane]]), unsigned(flow.indptr[rows[lane] + 1]))
        first_new = end
        for entry in entries:
            node = flow.columns[entry]
            known = unsigned(slot_of[node])
            nodes[end] = node
            end += unsigned(known == 0)
        for slot in range(first_new, end):
            slot_of[nodes[slot]] = slot
            reach[slot] = 0
            store(factors, slot, spread(np.float32(0)))
        for entry in entries:
            node = flow.columns[entry]
            value = flow.values[entry]
            slot = unsigned(slot_of[node])
            factors[slot * unsigned(LANES) + unsigned(lane)] = value * np.float32(flow.copies[node]) * scale
            reach[slot] = max(reach[slot], value * to_reach)
    return end


@jit
def _add_row(flow: Flow, middles: Middles, index: int, factors: Any, sums: Array, touched: Array) -> int:
    """One middle node's products; return the number of vector steps."""
    columns = flow.columns
    values = flow.values
    least = middles.leasts[index]
    entry = unsigned(middles.starts[index])
    stop = unsigned(middles.ends[index])
    # Four columns are read before the first is written. Many cloud machines let no load pass a store
    # whose address is still unknown, and each step would wait for the last.
    while entry + THREE < stop and values[entry + THREE] >= least:
        a = columns[entry]
        b = columns[entry + ONE]
        c = columns[entry + TWO]
        d = columns[entry + THREE]
        add_product(sums, a, factors, values[entry])
        add_product(sums, b, factors, values[entry + ONE])
        add_product(sums, c, factors, values[entry + TWO])
        add_product(sums, d, factors, values[entry + THREE])
        touched[a] = touched[b] = touched[c] = touched[d] = 1
        entry += FOUR
    while entry < stop and values[entry] >= least:
        add_product(sums, columns[entry], factors, values[entry])
        touched[columns[entry]] = 1
        entry += ONE
    middles.ends[index] = entry
    return entry - unsigned(middles.starts[index])


@jit
def _add_products(flow: Flow, middles: Middles, count: int, tile: RowTile) -> int:
    n_steps = unsigned(0)
    for index in range(count):
        look_ahead(flow, middles, index, count)
        slot = unsigned(middles.keys[index])
        used = lanes_at_least(load(tile.factors.view(np.int32), slot), spread(np.int32(1)))
        if used & LOWER_HALF and used & ~LOWER_HALF:
            n_steps += _add_row(flow, middles, index, load(tile.factors, slot), tile.sums, tile.touched)
        else:  # Most middle nodes serve few lanes, and half a vector is less work for most processors.
            half = unsigned(used > LOWER_HALF)
            factors = load_half(tile.factors, TWO * slot + half)
            sums = tile.sums[half * unsigned(LANES // 2) :]
            n_steps += _add_row(flow, middles, index, factors, sums, tile.touched)
    return np.int64(n_steps)


@jit
def _list_touched(flow: Flow, middles: Middles, n_middles: int, n_steps: int, touched: Array, listed: Array) -> int:
    """List the marked columns and clear the marks: by a scan, or by following the steps again if those are few."""
    count = unsigned(0)
    if n_steps * MASK_WIDTH < len(touched):
        for index in range(n_middles):
            for column in flow.columns[middles.starts[index] : middles.ends[index]]:
                listed[count] = column
                count += unsigned(touched[column])
                touched[column] = 0
        return np.int64(count)
    for start in range(0, len(touched), MASK_WIDTH):
        mask = mask_with_bit(touched, start, 1)
        if mask:
            for offset in range(MASK_WIDTH):
                touched[unsigned(start + offset)] = 0
        while mask:
            listed[count] = start + lowest_bit(mask)
            count += ONE
            mask &= mask - ONE
    return np.int64(count)


@jit
def sum_tile(flow: Flow, rows: Array, plan: Round, middles: Middles, tile: RowTile, units: Array) -> int:
    """Fill `tile.sums` and `units`, and return the number of columns in `tile.listed`."""
    count = unsigned(0)
    for slot in range(ONE, _gather(flow, rows, plan, tile, units)):
        node = tile.nodes[slot]
        tile.slot_of[node] = 0
        least = np.float32(1) / tile.reach[slot] if plan.skip else np.float32(0)
        count = enlist(flow, node, slot, least, middles, count)
    n_steps = _add_products(flow, middles, count, tile)
    return _list_touched(flow, middles, count, n_steps, tile.touched, tile.listed)
