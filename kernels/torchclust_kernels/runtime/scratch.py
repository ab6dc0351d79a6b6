"""Room for arrays as long as a graph's entries: in memory, or in mapped files when those do not fit.

A scratch file has no name, so the system removes it when its array is freed or the process ends in any way.
"""

import mmap
import os
import tempfile
import weakref
from collections.abc import Callable
from contextvars import ContextVar
from typing import IO, Any

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.sparse import Csr

MIN_MAPPED_BYTES = 1 << 22
BLOCK_ENTRIES = 1 << 21

folder: ContextVar[str | None] = ContextVar("folder", default=None)  # None is memory
_mappings: set[weakref.ref["Mapping"]] = set()


class Mapping(mmap.mmap):
    file: IO[bytes] | None = None  # of scratch

    @classmethod
    def of(cls, file: IO[bytes], access: int) -> "Mapping":
        mapping = cls(file.fileno(), 0, access=access)
        _mappings.add(weakref.ref(mapping, _mappings.discard))
        return mapping


def entry_array(count: int, dtype: Any) -> np.ndarray:
    """Not yet filled. The disk is reserved at once, since a mapped write to a full one would kill the process."""
    n_bytes = int(count) * np.dtype(dtype).itemsize
    if folder.get() is None or n_bytes < max(MIN_MAPPED_BYTES, 1):
        return np.empty(count, dtype)
    file = tempfile.TemporaryFile(dir=folder.get())  # noqa: SIM115
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(file.fileno(), 0, n_bytes)
    file.truncate(n_bytes)
    mapping = Mapping.of(file, mmap.ACCESS_WRITE)
    mapping.file = file
    weakref.finalize(mapping, file.close)
    return np.ndarray(count, dtype, mapping)


def shortened(array: np.ndarray, count: int) -> np.ndarray:
    """The start of an `entry_array`. The rest is given back, and must not be used again."""
    if not isinstance(array.base, Mapping):
        array.resize(count, refcheck=False)
        return array
    if array.base.file and os.name == "posix":  # Windows cannot shorten a file that is mapped
        array.base.file.truncate(count * array.itemsize)
    return array[:count]


def with_values_through(matrix: Csr, function: Callable[[Tensor], Tensor]) -> Csr:
    """The function gives a float32 for each value. It gets a block at a time, or just one if they are even."""
    if matrix.is_even:
        return matrix.with_values(function(matrix.values[:1]).expand(matrix.nnz))
    if not matrix.values.is_cpu:
        return matrix.with_values(function(matrix.values))
    values = torch.from_numpy(entry_array(matrix.nnz, np.float32))
    for new, old in zip(values.split(BLOCK_ENTRIES), matrix.values.split(BLOCK_ENTRIES), strict=True):
        new.copy_(function(old))
    return matrix.with_values(values)


def release_pages() -> None:
    """Take all mapped files out of the process's resident memory. Their contents stay, so it is safe at any moment."""
    for reference in _mappings.copy() if hasattr(mmap, "MADV_DONTNEED") else ():
        if (mapping := reference()) is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
