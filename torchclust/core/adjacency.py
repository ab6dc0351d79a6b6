"""Operations on a bare adjacency matrix."""

import torch
from torch import Tensor

from torchclust_kernels.primitives.keys import descending_keys, ranking_keys
from torchclust_kernels.primitives.scatter import scatter_argmax, scatter_sum
from torchclust_kernels.sparse import Csr

from .labels import inverse


def strengths(adjacency: Csr) -> Tensor:
    """The sum of each row."""
    return scatter_sum(adjacency.values, adjacency.rows(), adjacency.n_rows)


def edge_ends(adjacency: Csr) -> tuple[Tensor, Tensor]:
    """Each edge once."""
    edges = adjacency.keep(adjacency.rows() < adjacency.indices)
    return edges.rows(), edges.indices.long()


def ranks_in_rows(matrix: Csr) -> Tensor:
    """By entry: how many in its row are larger, or equal and earlier."""
    rows = matrix.rows()
    return inverse(torch.argsort(descending_keys(rows, matrix.values), stable=True)) - matrix.indptr[rows]


def inside_edges(adjacency: Csr, labels: Tensor) -> Csr:
    own = labels.repeat_interleave(adjacency.lengths(), output_size=adjacency.nnz)
    return adjacency.keep(own == labels.index_select(0, adjacency.indices))


def induced(adjacency: Csr, nodes: Tensor) -> Csr:
    """The subgraph in which `nodes[i]` is node i."""
    positions = torch.full((adjacency.n_rows,), -1, dtype=torch.int32, device=nodes.device)
    positions[nodes] = torch.arange(len(nodes), dtype=torch.int32, device=nodes.device)
    rows = adjacency.take(nodes)
    rows = Csr(rows.indptr, positions.index_select(0, rows.indices), rows.values, len(nodes))
    return rows.keep(rows.indices >= 0)


def strongest(matrix: Csr, scores: Tensor, default: Tensor) -> Tensor:
    """The column of each row's highest score, the lowest column among ties; `default` for an empty row.

    Scores are not negative.
    """
    if not matrix.nnz:
        return default
    keys = ranking_keys(scores, -matrix.indices)
    best = scatter_argmax(keys, matrix.rows(), matrix.n_rows)
    return torch.where(best >= 0, matrix.indices[best], default)
