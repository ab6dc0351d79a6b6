"""Summing the products of one row alone. `sums` is all zero before and after."""

import numpy as np

from torchclust_kernels.runtime.arrays import (
    Array,
)
from torchclust_kernels.runtime.compiled import jit, unsigned
from torchclust_kernels.runtime.instructions import MASK_WIDTH, lowest_bit, mask_at_least, scatter_products

from ..pruning.cpu import keep, largest
from .cpu_flow import NEVER, ONE, SLACK, Flow, Middles, Round, enlist, look_ahead, unit_and_bound

SEVEN = unsigned(7)
SCAN_BYTES = 128  # scanning this much of the sums costs about as much as replaying one product


@jit
def _add_products(
    nodes: Array, weights: Array, flow: Flow, middles: Middles, count: int, scale: float, sums: Array
) -> tuple[int, int]:
    """Return the number of products, and a sum that is about the largest."""
    columns = flow.columns
    values = flow.values
    n_products = unsigned(0)
    large = 0
    for index in range(count):
        look_ahead(flow, middles, index, count)
        key = middles.keys[index]
        least = middles.leasts[index]
        factor = weights[key] * np.float32(flow.copies[nodes[key]]) * scale
        first = entry = unsigned(middles.starts[index])
        stop = unsigned(middles.ends[index])
        while entry + SEVEN < stop and values[entry + SEVEN] >= least:
            scatter_products(sums, columns, values, entry, factor, 8)
            entry += SEVEN + ONE
        while entry < stop and values[entry] >= least:
            scatter_products(sums, columns, values, entry, factor, 1)
            entry += ONE
        middles.ends[index] = entry
        n_products += entry - first
        if entry > first:
            large = max(large, sums[columns[first]])
    return np.int64(n_products), large


@jit
def _count_at_least(sums: Array, level: int) -> int:
    count = np.int32(0)
    bar = np.int32(level)
    for column in range(len(sums)):
        count = np.int32(count + np.int32(sums[column] >= bar))
    return count


@jit
def _collect_by_scan(sums: Array, scale: float, level: int, listed: Array, values: Array) -> int:
    """List the sums that reach `level` and clear all, going over them a vector at a time."""
    count = 0
    for start in range(0, len(sums), MASK_WIDTH):
        mask = mask_at_least(sums, start, level)
        while mask:
            column = unsigned(start + lowest_bit(mask))
            listed[unsigned(count)] = column
            values[unsigned(count)] = np.float32(sums[column]) * np.float32(1 / scale)
            count += 1
            mask &= mask - ONE
        for offset in range(MASK_WIDTH):
            sums[unsigned(start + offset)] = 0
    return count


@jit
def _collect_by_replay(
    flow: Flow, middles: Middles, n_middles: int, sums: Array, unit: float, level: int, columns: Array, values: Array
) -> int:
    count = unsigned(0)
    for index in range(n_middles):
        for column in flow.columns[middles.starts[index] : middles.ends[index]]:
            if sums[column] >= level:
                columns[count] = column
                values[count] = np.float32(sums[column]) * unit
                count += ONE
            sums[column] = 0
    return np.int64(count)


@jit
def sum_row(
    nodes: Array, weights: Array, flow: Flow, plan: Round, middles: Middles, sums: Array, columns: Array, values: Array
) -> int:
    """List the row's candidates, a few more entries than pruning will keep, and return their count."""
    if len(nodes) == 1 and flow.indptr[nodes[0] + ONE] - flow.indptr[nodes[0]] == 1:
        # All flow goes one way, as it does for most rows in the late rounds.
        columns[0] = flow.columns[flow.indptr[nodes[0]]]
        values[0] = flow.values[flow.indptr[nodes[0]]] * weights[0] * flow.copies[nodes[0]]
        return 1
    unit, bound = unit_and_bound(nodes, weights, flow, plan)
    count = unsigned(0)
    for entry in range(unsigned(len(nodes))):
        count = enlist(flow, nodes[entry], entry, bound / weights[entry], middles, count)
    n_products, large = _add_products(nodes, weights, flow, middles, count, np.float32(1) / unit, sums)
    threshold, _, recover, _ = plan.rule
    floor = 1 + np.int64((1 - SLACK) * plan.share * large)
    if n_products * SCAN_BYTES < len(sums) * sums.itemsize:
        n_found = _collect_by_replay(flow, middles, count, sums, unit, floor, columns, values)
    else:
        # A pass that counts is cheap beside many products, and spares pruning the great mass of tiny sums.
        level = np.int64(min((1 - SLACK) * threshold / unit, NEVER)) if n_products > len(sums) // 4 else 0
        while level > floor and _count_at_least(sums, level) < recover:
            level //= 3
        n_found = _collect_by_scan(sums, 1.0 / unit, max(level, floor), columns, values)
    return keep(columns, values, n_found, largest(values[:n_found]) * np.float32(plan.share))
