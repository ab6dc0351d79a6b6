import torch
from torch import Tensor

from torchclust_kernels.primitives.keys import ranking_keys
from torchclust_kernels.primitives.scatter import scatter_argmax
from torchclust_kernels.sparse import Csr


def heaviest_free(adjacency: Csr, tie_breaks: Tensor) -> Tensor:
    """For each free node, the other end of its heaviest edge to another; else the node itself.

    A free node has a tie-break from 0 to 2³⁰, and any other -1. Those of both ends decide among equal edges.
    """
    nodes = torch.arange(adjacency.n_rows, device=adjacency.device)
    rows = adjacency.rows()
    own = tie_breaks.index_select(0, rows)
    other = tie_breaks.index_select(0, adjacency.indices)
    merits = ranking_keys(adjacency.values, own ^ other).masked_fill_((own < 0) | (other < 0), -1)
    best = scatter_argmax(merits, rows, len(nodes))
    return adjacency.indices[best].where((best >= 0) & (merits[best] >= 0), nodes)
