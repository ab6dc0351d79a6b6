"""Checking and centring a matrix of points."""

import warnings
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust.convert.from_arrays import as_tensor
from torchclust.utils.errors import InputError, warn
from torchclust_kernels.sparse import wide_float

if TYPE_CHECKING:
    import scipy.sparse

SHARED_TYPES = tuple(map(np.dtype, (np.float16, np.float32, np.float64, np.int8, np.uint8)))
BLOCK_CELLS = 1 << 22


class Matrix(NamedTuple):
    """Finite points as the user has them, without a copy where torch can share the memory."""

    rows: "Tensor | scipy.sparse.csr_array"
    largest: float  # magnitude


def as_matrix(data: Any, name: str = "points") -> Matrix:
    rows = as_rows(data, name)
    if not isinstance(rows, Tensor):
        if len(bad := np.flatnonzero(~np.isfinite(rows.data))):
            raise _not_finite(name, int(np.searchsorted(rows.indptr, bad[0], "right")) - 1)
        return Matrix(rows, float(np.abs(rows.data).max(initial=0)))
    blocks = rows.split(max(1, BLOCK_CELLS // rows.shape[1]))
    ends = torch.stack([torch.stack(block.aminmax()) for block in blocks]).to(wide_float(rows.device))
    if not bool(ends.isfinite().all()):
        raise _not_finite(name, int(torch.cat([block.isfinite().all(1) for block in blocks]).byte().argmin()))
    return Matrix(rows, float(ends.abs().max()))


def as_rows(data: Any, name: str) -> "Tensor | scipy.sparse.csr_array":
    """A real matrix that nothing may write to. A sparse one is on the host."""
    is_sparse = hasattr(data, "tocsr") or (isinstance(data, Tensor) and data.layout != torch.strided)
    rows = _as_sparse(data) if is_sparse else as_dense(data, name)
    if rows.ndim != 2 or 0 in rows.shape or "complex" in str(rows.dtype):
        raise InputError(f"{name} has shape {tuple(rows.shape)}: give a real matrix with one point in each row")
    return rows


def _as_sparse(data: Any) -> "scipy.sparse.csr_array":
    import scipy.sparse

    if isinstance(data, Tensor):
        entries = data.detach().cpu().to_sparse_coo().coalesce()
        data = scipy.sparse.coo_array((entries.values().double().numpy(), entries.indices().numpy()), data.shape)
    rows = scipy.sparse.csr_array(data, dtype=np.result_type(data.dtype, np.float64), copy=True)
    rows.sum_duplicates()
    return rows


def as_dense(data: Any, name: str) -> Tensor:
    if hasattr(data, "__cuda_array_interface__") and not isinstance(data, Tensor):
        return torch.as_tensor(data, device="cuda")
    if hasattr(data, "to_numpy"):
        data = data.to_numpy(object, na_value=np.nan) if _has_gaps(data) else data.to_numpy()
        data = data.tolist() if data.dtype == object and data.ndim == 1 else np.ascontiguousarray(data)
    check_lengths(data, name)
    if isinstance(data, np.ndarray) and data.dtype in SHARED_TYPES and data.flags.forc and data.flags.aligned:
        with warnings.catch_warnings(action="ignore"):  # that a mapped file is read-only
            return torch.from_numpy(data)
    return as_tensor(data, name)


def _has_gaps(table: Any) -> bool:
    """pandas has a missing value of its own, which is no float."""
    return hasattr(table, "isna") and bool(table.isna().to_numpy().any())


def check_lengths(data: Any, name: str) -> None:
    if isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1):
        lengths = [len(row) if hasattr(row, "__len__") and getattr(row, "shape", None) != () else 1 for row in data]
        for row, length in enumerate(lengths):
            if length != lengths[0]:
                raise InputError(
                    f"row {row} of {name} has {length:,} values, and row 0 has {lengths[0]:,}: give rows of one length"
                )


def _not_finite(name: str, row: int) -> InputError:
    return InputError(f"row {row} of {name} holds NaN or infinite values: drop or fill them")


def row_names(data: Any, n_rows: int) -> Sequence[Hashable]:
    """A pandas table's index, and otherwise the positions."""
    index = getattr(data, "index", None)
    if index is None or not hasattr(index, "is_unique"):
        return range(n_rows)
    if not index.is_unique:
        row = int(index.duplicated().argmax())
        warn(f"row {row} repeats the name {index[row]!r} in the index, so the nodes are named by their positions")
        return range(n_rows)
    return index.tolist()


def as_points(data: Any, name: str = "points") -> Tensor:
    """A finite, dense float matrix with one point in each row."""
    rows, _ = as_matrix(data, name)
    points = rows if isinstance(rows, Tensor) else torch.from_numpy(rows.toarray())
    return (points if points.dtype == torch.float32 else points.to(wide_float(points.device))).contiguous()


def standardised(points: Tensor) -> tuple[Tensor, Tensor, float]:
    """(points − origin) / unit, which lies within ±1 where float32 products are precise; the origin; the unit."""
    origin = points.mean(0)
    centred = points - origin
    unit = float(torch.stack(centred.aminmax()).abs().max()) or 1.0
    return centred.div_(unit), origin, unit
