import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, unsigned, view, views
from ..intrinsics import prefetch
from ..sparse import Csr
from ..threads import block_rows, map_blocks


@jit
def tally(
    first: int,
    last: int,
    columns: Array,
    values: Array,
    labels: Array,
    sums: Array,
    listed: Array,
    count: int,
) -> int:
    """Add positive entries to `sums` by the label of their column, listing each label once."""
    n_listed = unsigned(count)
    for entry in range(unsigned(first), unsigned(last)):
        label = labels[columns[entry]]
        listed[n_listed] = label
        n_listed += unsigned(sums[label] == 0)
        sums[label] += values[entry]
    return np.int64(n_listed)


@jit
def _members(labels: Array, starts: Array, members: Array) -> None:
    for label in labels:
        starts[label + 2] += 1
    for group in range(2, len(starts)):
        starts[group] += starts[group - 1]
    for node in range(len(labels)):
        members[starts[labels[node] + 1]] = node
        starts[labels[node] + 1] += 1


def group_members(labels: Array, n_groups: int) -> tuple[Array, Array]:
    """Offsets by group into the list of nodes, ascending within each group."""
    starts, members = np.zeros(n_groups + 2, np.int64), np.empty(len(labels), np.uint32)
    _members(labels, starts, members)
    return starts[:-1], members


@jit
def _sum_groups(
    start: int,
    stop: int,
    matrix: tuple[Array, ...],
    groups: tuple[Array, ...],
    drop_loops: bool,
    scratch: tuple[Array, ...],
    out: tuple[Array, ...],
) -> int:
    indptr, columns, values = matrix
    starts, members, labels = groups
    sums, listed = scratch
    lengths, out_columns, out_values = out
    written = 0
    for group in range(start, stop):
        count, before = 0, written
        for slot in range(starts[group], starts[group + 1]):
            ahead = indptr[members[min(slot + 3, len(members) - 1)]]
            prefetch(columns, ahead)
            prefetch(values, ahead)
            row = members[slot]
            count = tally(indptr[row], indptr[row + 1], columns, values, labels, sums, listed, count)
        for label in listed[:count]:
            if not (drop_loops and label == group):
                out_columns[written], out_values[written] = label, sums[label]
                written += 1
            sums[label] = 0
        lengths[group] = written - before
    return written


def _summed(matrix: Csr, starts: Array, members: Array, labels: Array, n_groups: int, drop_loops: bool) -> Csr:
    arrays, n_rows = views(matrix), len(starts) - 1
    indptr = np.zeros(n_rows + 1, np.int64)
    degrees = np.diff(arrays[0])

    def work(start: int, stop: int, *scratch: Array) -> tuple[Array, Array]:
        most = min(int(degrees[members[starts[start] : starts[stop]]].sum()), (stop - start) * n_groups)
        out = indptr[1:], np.empty(most, np.int32), np.empty(most, np.float32)
        size = _sum_groups(start, stop, arrays, (starts, members, labels), drop_loops, scratch, out)
        return out[1][:size], out[2][:size]

    size = block_rows(n_rows, matrix.nnz)
    pieces = map_blocks(work, n_rows, size, lambda: (np.zeros(n_groups), np.empty(n_groups + 1, np.uint32)))
    columns, values = (torch.from_numpy(np.concatenate(parts)) for parts in zip(*pieces, strict=True))
    return Csr(torch.from_numpy(np.cumsum(indptr)), columns, values, n_groups)


def narrow_labels(labels: Tensor) -> Array:
    """A 32-bit copy: half the cache misses of int64."""
    return view(labels).astype(np.uint32)


def contract(adjacency: Csr, labels: Tensor, n_groups: int) -> Csr:
    narrow = narrow_labels(labels)
    return _summed(adjacency, *group_members(narrow, n_groups), narrow, n_groups, drop_loops=True)


def sum_columns(matrix: Csr, labels: Tensor, n_groups: int) -> Csr:
    starts, members = np.arange(matrix.n_rows + 1), np.arange(matrix.n_rows, dtype=np.uint32)
    return _summed(matrix, starts, members, narrow_labels(labels), n_groups, drop_loops=False)
