import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import Int32s, Int64s, UInt32s, view, views
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr


@kernel
def _heaviest(
    start: int, stop: int, indptr: Int64s, columns: UInt32s, weight_bits: Int32s, tie_breaks: Int32s, wanted: Int64s
) -> None:
    for node in range(start, stop):
        own = tie_breaks[node]
        most = -1
        best = node
        for entry in range(unsigned(indptr[node]), unsigned(indptr[node + (own >= 0)])):
            merit = np.int64(weight_bits[entry]) << 32 | np.int64(own ^ tie_breaks[columns[entry]])  # under 0 if taken
            best = np.int64(columns[entry]) if merit > most else best
            most = max(most, merit)
        wanted[node] = best


def heaviest_free(adjacency: Csr, tie_breaks: Tensor) -> Tensor:
    indptr, columns, values = views(adjacency)
    arrays = indptr, columns, values.view(np.int32), view(tie_breaks, torch.int32)
    wanted = np.empty(adjacency.n_rows, np.int64)
    size = block_rows(len(wanted), adjacency.nnz)
    map_blocks(lambda start, stop: _heaviest(start, stop, *arrays, wanted), len(wanted), size)
    return torch.from_numpy(wanted)
