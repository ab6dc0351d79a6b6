import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Int64s,
    Matrix,
    UInt32s,
    view,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.runtime.instructions import bit_count
from torchclust_kernels.runtime.threads import block_rows, map_blocks


@kernel
def _count(
    left: Matrix[Int64s], left_rows: Int64s, right: Matrix[Int64s], right_rows: Int64s, counts: Int64s, used: UInt32s
) -> None:
    """Pairs come row by row of `left`, whose sets are small: only its words that hold anything are read."""
    listed = -1
    n_used = 0
    for pair in range(len(counts)):
        one = left[left_rows[pair]]
        other = right[right_rows[pair]]
        if left_rows[pair] != listed:
            listed = left_rows[pair]
            n_used = 0
            for word in range(len(one)):
                used[n_used] = word
                n_used += one[word] != 0
        count = 0
        for word in used[:n_used]:
            count += bit_count(one[word] & other[word])
        counts[pair] = count


def count_common(left: Tensor, left_rows: Tensor, right: Tensor, right_rows: Tensor) -> Tensor:
    ones = view(left_rows)
    others = view(right_rows)
    counts = np.empty(len(left_rows), np.int64)
    map_blocks(
        lambda start, stop, used: _count(
            view(left), ones[start:stop], view(right), others[start:stop], counts[start:stop], used
        ),
        len(counts),
        block_rows(len(counts), len(counts)),
        lambda: (np.empty(left.shape[1] + 1, np.uint32),),
    )
    return torch.from_numpy(counts)
