"""Two counting sorts, by column and then by row, and one pass that merges equal neighbours."""

import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, view
from ..sparse import Csr
from .reference import Reduction


@jit
def _count(keys: Array, starts: Array) -> None:
    for key in keys:
        starts[key + 1] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]


@jit
def _distribute(
    keys: Array, others: Array, values: Array, cursor: Array, sorted_others: Array, sorted_values: Array
) -> None:
    for entry in range(len(keys)):
        slot = cursor[keys[entry]]
        cursor[keys[entry]] = slot + 1
        sorted_others[slot], sorted_values[slot] = others[entry], values[entry]


@jit
def _merge(indptr: Array, cols: Array, values: Array, add: bool, average: bool) -> None:
    size = entry = 0
    for row in range(len(indptr) - 1):
        while entry < indptr[row + 1]:
            first, merged = entry, np.float64(values[entry])
            entry += 1
            while entry < indptr[row + 1] and cols[entry] == cols[first]:
                merged = merged + values[entry] if add else max(merged, np.float64(values[entry]))
                entry += 1
            cols[size], values[size] = cols[first], merged / (entry - first) if average else merged
            size += 1
        indptr[row + 1] = size


def _sorted_by(keys: Array, n_keys: int, others: Array, values: Array) -> tuple[Array, Array, Array]:
    starts = np.zeros(n_keys + 1, np.int64)
    _count(keys, starts)
    sorted_others, sorted_values = np.empty_like(others), np.empty_like(values)
    _distribute(keys, others, values, starts.copy(), sorted_others, sorted_values)
    return starts, sorted_others, sorted_values


def coalesce(rows: Tensor, cols: Tensor, values: Tensor, shape: tuple[int, int], reduction: Reduction = "sum") -> Csr:
    starts, keys, entries = _sorted_by(view(cols, torch.int32), shape[1], view(rows, torch.int32), view(values))
    columns = np.repeat(np.arange(shape[1], dtype=np.int32), np.diff(starts))
    indptr, columns, entries = _sorted_by(keys, shape[0], columns, entries)
    _merge(indptr, columns, entries, reduction != "max", reduction == "mean")
    for array in (columns, entries):
        array.resize(indptr[-1], refcheck=False)
    return Csr(torch.from_numpy(indptr), torch.from_numpy(columns), torch.from_numpy(entries), shape[1])
