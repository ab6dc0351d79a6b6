"""Each thread sums a block of groups near its core, and copies it to where the block before it ended."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Float64s,
    Int64s,
    Rows,
    UInt32s,
    UInt64s,
    as_csr,
    narrow_labels,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit_inline, kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.scratch import entry_array, shortened
from torchclust_kernels.runtime.task_counter import finish_task, share, take_task, threads_for, wait_for
from torchclust_kernels.sparse import Csr, offsets

from .reference import MAX_TERMS

ONE = unsigned(1)
BLOCK_ENTRIES = 1 << 14
LOOKAHEAD = unsigned(6)
# The labels of this many entries are read before any is used, so that their cache misses overlap.
BATCH = 256


class Groups(NamedTuple):
    starts: UInt32s  # by group, into the members
    members: UInt32s
    labels: UInt32s
    blocks: UInt64s  # their first groups
    first: int  # the label of the first, whose loops are dropped; minus their number to keep all
    keeps_rests: bool


class Members(NamedTuple):
    starts: Array  # by group, into the nodes
    nodes: Array
    entries: Array  # before each group


class Scratch(NamedTuple):
    sums: Float64s  # by label; all zero between groups
    listed: UInt32s  # the labels of a group
    labels: UInt32s  # of a batch
    weights: Float32s
    columns: UInt32s  # of a block
    values: Float32s


@jit_inline
def _add_batch(scratch: Scratch, n_held: int, end: int) -> int:
    """Add to the sums, and list each new label from `end` on."""
    for position in range(n_held):
        label = scratch.labels[position]
        total = scratch.sums[label]
        scratch.sums[label] = total + scratch.weights[position]
        scratch.listed[end] = label
        end += unsigned(total == 0)
    return end


@jit_inline
def _sum_group(matrix: Rows, groups: Groups, group: int, scratch: Scratch) -> int:
    indptr, columns, values = matrix
    members = groups.members
    step = unsigned(len(values) > 1)  # even values are given once
    own = np.int64(group) + groups.first
    n_held = end = unsigned(0)
    for slot in range(groups.starts[group], groups.starts[group + ONE]):
        prefetch(indptr, members[min(slot + LOOKAHEAD + LOOKAHEAD, unsigned(len(members) - 1))])
        ahead = indptr[members[min(slot + LOOKAHEAD, unsigned(len(members) - 1))]]
        for offset in (0, 16, 32, 48):
            prefetch(columns, ahead + offset)
            prefetch(values, (ahead + offset) * np.int64(step))
        first = unsigned(indptr[members[slot]])
        last = unsigned(indptr[members[slot] + ONE])
        while first < last:
            stop = min(last, first + unsigned(BATCH))
            for entry in range(first, stop):
                label = groups.labels[columns[entry]]
                scratch.labels[n_held] = label
                scratch.weights[n_held] = values[entry * step]
                prefetch(scratch.sums, label)
                n_held += unsigned(np.int64(label) != own)
            first = stop
            if n_held >= unsigned(BATCH):
                end = _add_batch(scratch, n_held, end)
                n_held = unsigned(0)
    return _add_batch(scratch, n_held, end)


@kernel
def _sum_blocks(matrix: Rows, groups: Groups, out: Rows, counters: Int64s, scratch: Scratch) -> None:
    indptr, columns, values = out
    while True:
        block = take_task(counters)
        if block >= len(groups.blocks) - 1:
            return
        first = groups.blocks[block]
        last = groups.blocks[block + 1]
        written = unsigned(0)
        for group in range(first, last):
            for position in range(_sum_group(matrix, groups, group, scratch)):
                label = scratch.listed[position]
                rest = scratch.sums[label]
                scratch.sums[label] = 0
                while rest:
                    scratch.columns[written] = label
                    scratch.values[written] = rest
                    rest = rest - scratch.values[written] if groups.keeps_rests else 0.0
                    written += ONE
            indptr[group + ONE] = written
        wait_for(counters, block)
        start = indptr[first]
        for group in range(first, last):
            indptr[group + ONE] += start
        finish_task(counters)
        for position in range(written):
            columns[unsigned(start) + position] = scratch.columns[position]
        for position in range(written):
            values[unsigned(start) + position] = scratch.values[position]


@kernel
def _members(indptr: Int64s, labels: UInt32s, starts: UInt32s, members: UInt32s, entries: Int64s) -> None:
    for node in range(len(labels)):
        starts[labels[node] + 2] += 1
        entries[labels[node] + 1] += indptr[node + 1] - indptr[node]
    for group in range(2, len(starts)):
        starts[group] += starts[group - 1]
        entries[group - 1] += entries[group - 2]
    for node in range(len(labels)):
        members[starts[labels[node] + 1]] = node
        starts[labels[node] + 1] += 1


def _summed(matrix: Csr, members: Members, labels: Array, n_groups: int, first: int, keeps_rests: bool = False) -> Csr:
    starts, nodes, entries = members
    n_rows = len(entries) - 1
    n_entries = int(entries[-1])
    blocks = np.append(entries.searchsorted(np.arange(0, n_entries, BLOCK_ENTRIES)), n_rows)
    groups = Groups(starts, nodes, labels, blocks.view(np.uint64), first, keeps_rests)
    arrays = views(matrix, keeps_even=True)
    most = min(n_entries, n_rows * n_groups * (MAX_TERMS if keeps_rests else 1))  # unwritten pages cost nothing
    out = Rows(np.zeros(n_rows + 1, np.int64), entry_array(most, np.uint32), entry_array(most, np.float32))
    longest = np.diff(entries[blocks]).max(initial=0) + 1

    def on_thread(_: int, counters: Array) -> None:
        buffers = (np.empty(size, kind) for size in (2 * BATCH, longest) for kind in (np.uint32, np.float32))
        _sum_blocks(arrays, groups, out, counters, Scratch(np.zeros(n_groups), np.empty(longest, np.uint32), *buffers))

    share(on_thread, threads_for(n_entries))
    columns, values = (shortened(array, int(out.indptr[-1])) for array in out[1:])
    return as_csr(Rows(out.indptr, columns, values), n_groups)


def contract(adjacency: Csr, labels: Tensor, n_groups: int) -> Csr:
    narrow = narrow_labels(labels)
    members = Members(np.zeros(n_groups + 2, np.uint32), np.empty_like(narrow), np.zeros(n_groups + 1, np.int64))
    _members(view(adjacency.indptr), narrow, *members)
    return _summed(adjacency, members, narrow, n_groups, 0)


def sum_columns(matrix: Csr, labels: Tensor, n_groups: int) -> Csr:
    rows = np.arange(matrix.n_rows + 1, dtype=np.uint32)
    members = Members(rows, rows[:-1], view(matrix.indptr))
    return _summed(matrix, members, narrow_labels(labels), n_groups, -matrix.n_rows)


def contract_rows(
    matrix: Csr, members: Tensor, starts: Tensor, labels: Tensor, n_groups: int, first: int, keeps_rests: bool
) -> Csr:
    rows = members[starts[0] : starts[-1]]
    within = starts - starts[0]
    entries = offsets(matrix.indptr[1:].index_select(0, rows) - matrix.indptr.index_select(0, rows))[within]
    listed = Members(narrow_labels(within), narrow_labels(rows), view(entries))
    return _summed(matrix, listed, narrow_labels(labels), n_groups, first, keeps_rests)
