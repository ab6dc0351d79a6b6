"""Neighbours that another library found: two tables of indices and distances, or a matrix of distances."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchclust.utils.errors import InputError
from torchclust_kernels.primitives.components import components
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.sparse import wide_float

from ..points import as_dense, as_rows
from .cloud import Neighbors

# A short list ends in -1, or in the largest index or distance that its type has.
PADDING_INDICES = (-1, 2**31 - 1, 2**32 - 1, 2**63 - 1)
PADDING_DISTANCE = 3e38
ROUNDING = 2e-6  # of the usual distance to the last neighbour


def is_pair(data: Any) -> bool:
    return isinstance(data, tuple | list) and len(data) == 2 and all(map(_is_table, data))


def _is_table(part: Any) -> bool:
    if hasattr(part, "shape"):  # cuVS's own arrays cannot be indexed
        return len(part.shape) == 2
    return isinstance(part, list | tuple) and len(part) > 0 and np.ndim(part[0]) == 1


def given_neighbors(data: Any, count: int, n_known: int | None = None) -> tuple[Neighbors, list[str]]:
    """And notes on them. With `n_known`, the rows are new points, and their neighbours are among so many others."""
    indices, distances = _of_pair(*data) if is_pair(data) else _of_matrix(data, count + 1, n_known)
    is_absent = distances.abs() >= PADDING_DISTANCE
    for padding in PADDING_INDICES:
        is_absent |= indices == padding
    n_points = n_known or len(indices)
    _refuse(distances.isnan() & ~is_absent, "has a distance that is NaN: drop or mend that point")
    outside = ((indices < 0) | (indices >= n_points)) & ~is_absent
    _refuse(outside, f"has an index that is not one of the {n_points:,} points: give a row for each, and -1 for none")

    notes = []
    distances = distances.masked_fill(is_absent, torch.nan)
    steps = distances.diff(dim=1)
    if is_pair(data) and bool((steps < 0).any()) and not bool((steps > 0).any()):
        gaps = distances.nan_to_num(1).max().clamp(min=1) - distances
        distances = gaps.masked_fill_(gaps < ROUNDING, 0).mul_(2).sqrt_()
        notes.append("the values fall along each row, so they were read as cosines")
    largest = distances.nan_to_num(0).max()
    _refuse(distances < -1e-3 * largest, "has a negative distance: turn similarities into distances, as by 1 - s")
    if n_known is None:
        is_absent |= indices == torch.arange(n_points, device=indices.device)[:, None]
    return _nearest_first(indices, distances.clamp_(min=0), is_absent, count), notes


def with_repeats_merged(neighbors: Neighbors) -> tuple[Neighbors, Tensor]:
    """Points at distance 0 become the first of them. Also returns that first one for each point."""
    indices, distances = neighbors
    numbers = torch.arange(len(indices), device=indices.device)
    rows, slots = (distances <= ROUNDING * neighbors.reach().median()).nonzero().unbind(1)
    firsts = components(rows, indices[rows, slots], len(indices))
    if not len(rows):
        return neighbors, firsts
    is_absent = (indices < 0) | (firsts[indices] == numbers[:, None]) | (firsts != numbers)[:, None]
    indices, order = firsts[indices].masked_fill_(is_absent, -1).sort(dim=1, stable=True)
    is_absent = (indices < 0) | (indices.diff(dim=1, prepend=indices[:, :1] - 1) == 0)
    return _nearest_first(indices, distances.gather(1, order), is_absent, indices.shape[1]), firsts


def _nearest_first(indices: Tensor, distances: Tensor, is_absent: Tensor, count: int) -> Neighbors:
    distances, order = distances.masked_fill(is_absent, torch.inf).sort(dim=1, stable=True)
    return Neighbors(indices.masked_fill(is_absent, -1).gather(1, order[:, :count]), distances[:, :count])


def _refuse(is_wrong: Tensor, what: str) -> None:
    if bool(is_wrong.any()):
        raise InputError(f"row {int(is_wrong.any(1).byte().argmax())} of the neighbours {what}")


def _of_pair(indices: Any, distances: Any) -> tuple[Tensor, Tensor]:
    """faiss and cuVS put the distances first."""
    indices, distances = (as_dense(part, "the neighbours") for part in (indices, distances))
    if indices.is_floating_point() and not distances.is_floating_point():
        indices, distances = distances, indices
    if indices.shape != distances.shape or indices.is_floating_point() or not indices.numel():
        raise InputError(
            f"the indices are {indices.dtype} of shape {tuple(indices.shape)}, and the distances have the shape "
            f"{tuple(distances.shape)}: give whole numbers and distances, both with a row for each point"
        )
    return indices.long(), _as_floats(distances.to(indices.device))


def _as_floats(distances: Tensor) -> Tensor:
    is_narrow = distances.is_floating_point() and distances.element_size() <= 4
    return distances.to(torch.float32 if is_narrow else wide_float(distances.device))


def _of_matrix(data: Any, count: int, n_known: int | None) -> tuple[Tensor, Tensor]:
    """Each row's least entries. In a sparse matrix, those are among the stored ones."""
    matrix = as_rows(data, "the matrix of distances")
    n_rows, n_columns = matrix.shape
    if n_columns != (n_known or n_rows):
        raise InputError(
            f"the matrix of distances has shape {n_rows, n_columns}: give a column for each of the "
            f"{n_known or n_rows:,} points, or a pair (indices, distances)"
        )
    count = min(count, n_columns)
    if isinstance(matrix, Tensor):
        blocks = map(_as_floats, matrix.split(block_items(matrix.device, 24 * n_columns)))
        found = [block.nan_to_num(-torch.inf, torch.inf).topk(count, largest=False) for block in blocks]
        distances, indices = map(torch.cat, zip(*found, strict=True))
        return indices, distances.masked_fill_(distances == -torch.inf, torch.nan)
    rows = np.repeat(np.arange(n_rows), np.diff(matrix.indptr))
    order = np.lexsort((np.nan_to_num(matrix.data, nan=-np.inf), rows))
    slots = np.arange(matrix.nnz) - matrix.indptr[rows]
    kept = slots < count
    table = np.full((n_rows, count), -1), np.zeros((n_rows, count))
    for column, values in zip(table, (matrix.indices, matrix.data), strict=True):
        column[rows[kept], slots[kept]] = values[order[kept]]
    return torch.from_numpy(table[0]), torch.from_numpy(table[1])
