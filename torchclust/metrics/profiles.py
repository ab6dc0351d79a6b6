"""What there is to say of each cluster of a graph."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.adjacency import inside_edges, ranks_in_rows, strengths
from torchclust_kernels.primitives.contract import contract
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.sparse import Csr, offsets

from .quality import cluster_weights


class Profiles(NamedTuple):
    sizes: Tensor
    densities: Tensor  # the share of the pairs of members that have an edge; 0 for a single node
    conductances: Tensor
    cuts: Tensor
    borders: Csr  # the weight between the clusters
    insides: Csr  # each cluster's members, with their weight inside it

    @classmethod
    def of(cls, adjacency: Csr, labels: Tensor) -> "Profiles":
        """On the host, for labels from 0 without gaps."""
        adjacency = adjacency.to("cpu")
        labels = labels.cpu()
        weights = cluster_weights(adjacency, labels)
        sizes = scatter_count(labels, len(weights.volume))
        inside = inside_edges(adjacency, labels)
        n_entries = torch.zeros_like(sizes).scatter_add_(0, labels, inside.lengths())
        densities = n_entries.double() / (sizes * (sizes - 1)).clamp(min=1)
        members = labels.argsort(stable=True)
        insides = Csr(offsets(sizes), members.int(), strengths(inside).float()[members], len(labels))
        borders = contract(adjacency, labels, len(sizes))
        return cls(sizes, densities, weights.conductances(), weights.cut, borders, insides)


def heaviest(matrix: Csr, count: int) -> Csr:
    """So many of each row's largest entries, from the largest down, and among equals by column."""
    order = (matrix.rows() * matrix.n_cols + matrix.indices).argsort()
    ascending = Csr(matrix.indptr, matrix.indices[order], matrix.values[order], matrix.n_cols)
    ranks = ranks_in_rows(ascending)
    kept = ascending.keep(ranks < count)
    order = (kept.rows() * count + ranks[ranks < count]).argsort()
    return kept._replace(indices=kept.indices[order], values=kept.values[order])
