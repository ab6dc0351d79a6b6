import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Int32s,
    Int64s,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.scratch import scattered_rows
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

LOPSIDED = 16  # from this ratio of lengths, searching the longer row beats marking or scanning it


@jit
def _searched(short: Array, long: Array) -> int:
    count = low = 0
    for column in short:
        high = len(long)
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if long[middle] < column else (low, middle)
        count += low < len(long) and long[low] == column
    return count


@kernel
def _count(indptr: Int64s, columns: UInt32s, ones: Int32s, others: Int32s, counts: Int64s, marks: Int32s) -> None:
    marked = -1
    for pair in range(len(ones)):
        one = ones[pair]
        other = others[pair]
        first = columns[indptr[one] : indptr[one + 1]]
        second = columns[indptr[other] : indptr[other + 1]]
        if len(second) > LOPSIDED * len(first):
            counts[pair] = _searched(first, second)
        elif one != marked and len(first) > LOPSIDED * len(second):
            counts[pair] = _searched(second, first)
        else:
            if one != marked:  # pairs usually come row by row
                marked = one
                for column in first:
                    marks[column] = one
            count = unsigned(0)
            for column in second:
                count += unsigned(marks[column] == one)
            counts[pair] = count


def count_shared(sets: Csr, ones: Tensor, others: Tensor) -> Tensor:
    indptr, columns, _ = views(sets, keeps_even=True)
    one = view(ones, torch.int32)
    other = view(others, torch.int32)
    counts = np.empty(len(ones), np.int64)
    map_blocks(
        lambda start, stop, marks: _count(
            indptr, columns, one[start:stop], other[start:stop], counts[start:stop], marks
        ),
        len(counts),
        scattered_rows(block_rows(len(counts), 8 * len(counts))),
        lambda: (np.full(sets.n_cols, -1, np.int32),),
    )
    return torch.from_numpy(counts)
