import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Cube,
    Int32s,
    Rows,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr


@kernel
def _rows(
    start: int,
    stop: int,
    codes: Rows,
    by_bin: Rows,
    shell_of: UInt32s,
    out: Cube[Int32s],
    shared: Int32s,
    last: Int32s,
) -> None:
    indptr, bins, _ = codes
    bin_indptr, members, _ = by_bin
    n_rows = len(indptr) - 1
    for row in range(start, stop):
        for code in bins[indptr[row] : indptr[row + 1]]:
            for other in members[bin_indptr[code] : bin_indptr[code + 1]]:
                shared[other] += 1
        weight = indptr[row + 1] - indptr[row]
        last[:] = -1
        for half in range(2):
            for other in range(row if half else 0, n_rows if half else row):
                other_weight = indptr[other + 1] - indptr[other]
                if weight and other_weight:
                    last[shell_of[unsigned(weight + other_weight - 2 * shared[other])]] = other
                shared[other] = 0
            best = -1
            for shell in range(out.shape[2]):
                best = max(best, last[shell])
                out[half, row, shell] = best if best >= 0 else row


def last_within(codes: Csr, by_bin: Csr, radii: Tensor) -> tuple[Tensor, Tensor]:
    n_rows = codes.n_rows
    shell_of = np.searchsorted(view(radii), np.arange(2 * int(codes.lengths().max()) + 1)).astype(np.uint32)
    out = np.empty((2, n_rows, len(radii)), np.int32)
    map_blocks(
        lambda start, stop, *scratch: _rows(start, stop, views(codes), views(by_bin), shell_of, out, *scratch),
        n_rows,
        block_rows(n_rows, n_rows**2),
        lambda: (np.zeros(n_rows, np.int32), np.empty(len(radii) + 1, np.int32)),
    )
    before, after = torch.from_numpy(out)
    return before.T, after.T
