"""Each thread surveys its share of the rows into arrays of its own, and those are merged."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.components.cpu import find
from torchclust_kernels.primitives.random import bits as random_bits
from torchclust_kernels.runtime.arrays import (
    Array,
    Bools,
    Cube,
    Int32s,
    Int64s,
    Matrix,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from .reference import MIX, UNITS, Survey

ENTRIES_PER_THREAD = 1 << 17
LOW, HIGH, COUNT, ROOT = range(4)


@kernel
def _hash(indptr: Int64s, columns: UInt32s, bits: Int32s, keys: Int64s, of_rows: Int64s, of_columns: Int64s) -> None:
    for row in range(len(keys)):
        total = 0
        for entry in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            mixed = np.int64(bits[entry]) * MIX
            mixed ^= mixed >> 32
            total += keys[columns[entry]] * mixed
            of_columns[columns[entry]] += keys[row] * mixed
        of_rows[row] = total


def flow_hashes(flow: Csr) -> Tensor:
    indptr, columns, values = views(flow)
    hashes = np.zeros((2, flow.n_rows), np.int64)
    _hash(indptr, columns, values.view(np.int32), view(random_bits(0, flow.n_rows, flow.device)), *hashes)
    return torch.from_numpy(hashes)


@jit
def _unite(roots: Array, one: int, other: int) -> int:
    one = find(roots, one)
    other = find(roots, other)
    roots[max(one, other)] = min(one, other)
    return min(one, other)


@kernel
def _scan(indptr: Int64s, columns: UInt32s, bits: Int32s, start: int, stop: int, table: Matrix[Int32s]) -> None:
    """Fill in a row of the table for each column. Floats above 0 are ordered as their bits are."""
    roots = table[:, ROOT]
    for node in range(len(table)):
        table[node, LOW] = 2**31 - 1
        table[node, HIGH] = 0
        table[node, COUNT] = 0
        table[node, ROOT] = node
    for row in range(start, stop):
        root = find(roots, row)
        for entry in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            column = columns[entry]
            value = bits[entry]
            lowest = min(table[column, LOW], value)
            highest = max(table[column, HIGH], value)
            table[column, LOW] = lowest
            table[column, HIGH] = highest
            table[column, COUNT] += 1
            if table[column, ROOT] != root:
                root = table[column, ROOT] = _unite(roots, root, np.int64(column))


@kernel
def _merge(tables: Cube[Int32s], component_of: Int64s) -> int:
    """Into the first table; return the number of components."""
    table = tables[0]
    n_components = 0
    for other in range(1, len(tables)):
        for node in range(len(table)):
            table[node, LOW] = min(table[node, LOW], tables[other, node, LOW])
            table[node, HIGH] = max(table[node, HIGH], tables[other, node, HIGH])
            table[node, COUNT] += tables[other, node, COUNT]
            _unite(table[:, ROOT], node, np.int64(tables[other, node, ROOT]))
    for node in range(len(table)):
        is_lowest = table[node, ROOT] == node
        component_of[node] = n_components if is_lowest else component_of[table[node, ROOT]]
        n_components += is_lowest
    return n_components


class _Totals(NamedTuple):
    """By component, as in `Survey`."""

    sizes: Int64s
    live: Int64s
    live_copies: Int64s
    entries: Int64s
    products: Int64s
    common: Int64s
    excess: Int64s
    uneven: Int64s


@kernel
def _add_up(
    indptr: Int64s, table: Matrix[Int32s], component_of: Int64s, copies: Int32s, ratio: float, totals: _Totals
) -> None:
    sizes, live, live_copies, entries, products, common, excess, uneven = totals
    for component in component_of:
        sizes[component] += 1
    for node in range(len(table)):
        component = component_of[node]
        inflows = table[node, COUNT]
        length = indptr[node + 1] - indptr[node]
        high = np.int32(table[node, HIGH]).view(np.float32)
        low = np.int32(table[node, LOW] if inflows == sizes[component] else 0).view(np.float32)
        live[component] += inflows > 0
        live_copies[component] += (inflows > 0) * copies[node]
        entries[component] += length
        products[component] += inflows * length
        common[component] = max(common[component], np.int64(low * UNITS))
        excess[component] += np.int64(np.maximum(high - low * np.float32(ratio), 0) * UNITS * copies[node])
        uneven[component] += high != low


def survey_pieces(flow: Csr, copies: Tensor, ratio: float) -> Survey:
    indptr, columns, values = views(flow)
    n_nodes = flow.n_rows
    n_shares = max(1, min(torch.get_num_threads(), flow.nnz // max(ENTRIES_PER_THREAD, 4 * n_nodes)))
    cuts = np.searchsorted(indptr, np.linspace(0, flow.nnz, n_shares + 1))
    tables = np.empty((n_shares, n_nodes, 4), np.int32)
    component_of = np.empty(n_nodes, np.int64)
    map_blocks(lambda i, j: _scan(indptr, columns, values.view(np.int32), cuts[i], cuts[j], tables[i]), n_shares, 1)
    totals = _Totals(*np.zeros((len(_Totals._fields), _merge(tables, component_of)), np.int64))
    _add_up(indptr, tables[0], component_of, view(copies), float(ratio), totals)
    return Survey(*map(torch.from_numpy, (component_of, tables[0, :, COUNT].astype(np.int64), *totals)))


@kernel
def _parents(
    indptr: Int64s, columns: UInt32s, bits: Int32s, inflows: Int64s, start: int, stop: int, parents: Int64s
) -> None:
    for row in range(start, stop):
        standing = (inflows[row] << 31) - row
        best = 0
        for entry in range(unsigned(indptr[row]), unsigned(indptr[row + 1])):
            column = np.int64(columns[entry])
            is_above = (inflows[columns[entry]] << 31) - column > standing
            best = max(best, ((np.int64(bits[entry]) << 31) - column) * is_above)
        if best:
            parents[row] = -best & (2**31 - 1)


@kernel
def _walk_down(parents: Int64s, is_parent: Bools, eldest: Int64s, younger: Int64s, order: Int64s) -> None:
    for wanted in (True, False):
        for node in range(len(parents) - 1, -1, -1):
            if is_parent[node] == wanted:
                younger[node] = eldest[parents[node]]
                eldest[parents[node]] = node
    count = 0
    for component in range(len(parents), len(eldest)):
        node = eldest[component]
        while node != component:
            order[count] = node
            count += 1
            if eldest[node] >= 0:
                node = eldest[node]
                continue
            while node != component and younger[node] < 0:
                node = parents[node]
            if node != component:
                node = younger[node]


def similar_order(flow: Csr, survey: Survey) -> Tensor:
    indptr, columns, values = views(flow)
    n_nodes = flow.n_rows
    parents = view(survey.component_of) + n_nodes
    inflows = view(survey.inflows)
    map_blocks(
        lambda start, stop: _parents(indptr, columns, values.view(np.int32), inflows, start, stop, parents),
        n_nodes,
        block_rows(n_nodes, flow.nnz // 8),
    )
    is_parent = np.zeros(n_nodes + len(survey.sizes), np.bool_)
    order = np.empty(n_nodes, np.int64)
    is_parent[parents] = True
    _walk_down(parents, is_parent, np.full(len(is_parent), -1), np.empty(n_nodes, np.int64), order)
    return torch.from_numpy(order)
