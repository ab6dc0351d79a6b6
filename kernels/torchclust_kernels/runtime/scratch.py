"""Room for arrays as long as a graph's entries: in memory, or in mapped files when those do not fit.

A scratch file has no name, so the system removes it when its array is freed or the process ends in any way.
"""

import mmap
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from itertools import chain
from typing import IO, Any

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.sparse import Csr, is_expanded, offsets, stack

MIN_MAPPED_BYTES = 1 << 22
BLOCK_ENTRIES = 1 << 18
MAX_SCATTERED_ROWS = 512  # reading a row maps some 64 KB around it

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


def blockwise(function: Callable[..., Tensor], *vectors: Tensor) -> Tensor:
    """A function of each entry, without temporary arrays as long as all. Even values stay even."""
    count = len(vectors[0])
    if all(map(is_expanded, vectors)):
        return function(*(vector[:1] for vector in vectors)).expand(count)
    if not vectors[0].is_cpu or (count <= BLOCK_ENTRIES and folder.get() is None):
        return function(*vectors)
    result = torch.from_numpy(entry_array(count, function(*(vector[:0] for vector in vectors)).numpy().dtype))
    for new, *old in zip(*(vector.split(BLOCK_ENTRIES) for vector in (result, *vectors)), strict=True):
        new.copy_(function(*old))
    return result


def replace_through(table: Tensor, positions: Tensor) -> Tensor:
    """Each position becomes the table's number there, in place."""
    for block in positions.split(BLOCK_ENTRIES):
        block.copy_(table.index_select(0, block))
    return positions


def scattered_rows(n_rows: int) -> int:
    """The size of a block that reads rows at random. Only between blocks do threads wait for `release_pages`."""
    return n_rows if folder.get() is None else min(n_rows, MAX_SCATTERED_ROWS)


def put_aside(values: Tensor) -> Tensor:
    """The values, in a file if memory is short."""
    return values if folder.get() is None else blockwise(torch.clone, values)


def with_values_through(matrix: Csr, function: Callable[[Tensor], Tensor]) -> Csr:
    return matrix.with_values(blockwise(function, matrix.values))


def stacked(blocks: Iterable[Csr], most_entries: int, is_even: bool = False) -> Csr:
    """`stack` for at least one block, which holds one at a time. With `is_even`, all their values are equal."""
    rest = iter(blocks)
    first = next(rest)
    if not first.indptr.is_cpu:
        return stack([first, *rest])
    columns = entry_array(most_entries, np.int32)
    values = entry_array(1 if is_even else most_entries, first.values.numpy().dtype)
    lengths = []
    end = 0
    for block in chain([first], rest):
        lengths.append(block.lengths())
        columns[end:][: block.nnz] = block.indices.numpy()
        kept = block.values[:1] if is_even else block.values
        values[0 if is_even else end :][: len(kept)] = kept.numpy()
        end += block.nnz
    own = torch.from_numpy(values).expand(end) if is_even else torch.from_numpy(shortened(values, end))
    return Csr(offsets(torch.cat(lengths)), torch.from_numpy(shortened(columns, end)), own, first.n_cols)


def release_pages() -> None:
    """Take all mapped files out of the process's resident memory. Their contents stay, so it is safe at any moment."""
    for reference in _mappings.copy() if hasattr(mmap, "MADV_DONTNEED") else ():
        if (mapping := reference()) is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
