import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.heap import Heap, full_heap, set_key
from torchclust_kernels.runtime.arrays import (
    Float32s,
    Float64s,
    Int64s,
    Rows,
    views,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.sparse import Csr


@kernel
def _scan(graph: Rows, heap: Heap, order: Int64s, cuts: Float64s, bounds: Float32s) -> None:
    indptr, columns, values = graph
    attached = heap.keys
    cut = 0.0
    for position in range(len(order)):
        node = order[position] = heap.items[0]
        cut -= attached[node]
        set_key(heap, node, -np.inf)
        for entry in range(indptr[node], indptr[node + 1]):
            other = np.int64(columns[entry])
            if attached[other] >= 0:
                set_key(heap, other, attached[other] + values[entry])
                bounds[entry] = attached[other]
                cut += values[entry]
        cuts[position] = cut


def adjacency_order(adjacency: Csr) -> tuple[Tensor, Tensor, Tensor]:
    order = np.empty(adjacency.n_rows, np.int64)
    cuts = np.empty(adjacency.n_rows)
    bounds = np.zeros(adjacency.nnz, np.float32)
    _scan(views(adjacency), full_heap(np.zeros(adjacency.n_rows)), order, cuts, bounds)
    return torch.from_numpy(order), torch.from_numpy(cuts), torch.from_numpy(bounds)
