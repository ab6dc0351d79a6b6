"""Arrays as compiled kernels take them: the types that declare a signature, and zero-copy views of tensors."""

from typing import Annotated, NamedTuple, TypeAlias, TypeVar

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.sparse import Csr

Array: TypeAlias = np.ndarray
Bools = Annotated[Array, np.bool_]
Int16s = Annotated[Array, np.int16]
Int32s = Annotated[Array, np.int32]
Int64s = Annotated[Array, np.int64]
UInt8s = Annotated[Array, np.uint8]
UInt16s = Annotated[Array, np.uint16]
UInt32s = Annotated[Array, np.uint32]
UInt64s = Annotated[Array, np.uint64]
Float32s = Annotated[Array, np.float32]
Float64s = Annotated[Array, np.float64]
Floats: TypeAlias = Float32s | Float64s
_Vector = TypeVar("_Vector")
Matrix: TypeAlias = Annotated[_Vector, 2]
Cube: TypeAlias = Annotated[_Vector, 3]

HUGE_PAGE = 2 << 20


def view(tensor: Tensor, dtype: torch.dtype | None = None) -> Array:
    """The tensor as a contiguous array. `dtype` converts it to what a kernel declares."""
    return (tensor if dtype is None else tensor.to(dtype)).contiguous().numpy()


def label_room(count: int) -> Array:
    """For labels that are read at random: 32 bits halve the cache misses, and huge pages those of the page table.

    NumPy asks for such pages from 4 MB on, and the system gives only whole ones.
    """
    if 4 * count < HUGE_PAGE // 2:
        return np.empty(count, np.uint32)
    memory = np.empty(count + HUGE_PAGE // 2, np.uint32)
    return memory[-memory.ctypes.data % HUGE_PAGE // 4 :][:count]


def narrow_labels(labels: Tensor) -> Array:
    """To read from."""
    if labels.dtype == torch.int32:
        return view(labels).view(np.uint32)
    narrow = label_room(labels.shape[0])
    narrow[:] = view(labels)
    return narrow


class Rows(NamedTuple):
    """A `Csr` as kernels take it."""

    indptr: Int64s
    columns: UInt32s
    values: Float32s


def views(matrix: Csr, keeps_even: bool = False) -> Rows:
    """Even values are written out, unless the kernel can do with the first or reads none."""
    values = matrix.values[:1] if keeps_even and matrix.is_even else matrix.values
    return Rows(view(matrix.indptr), view(matrix.indices).view(np.uint32), view(values))


def as_csr(rows: Rows, n_cols: int) -> Csr:
    indptr, columns, values = map(torch.from_numpy, (rows.indptr, rows.columns.view(np.int32), rows.values))
    return Csr(indptr, columns, values, n_cols)
