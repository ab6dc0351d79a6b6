"""Doing away with clusters that are too small."""

import torch
from torch import Tensor

from torchclust.core.adjacency import strongest
from torchclust.core.labels import compact
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.components import components
from torchclust_kernels.random import hashed
from torchclust_kernels.scatter import scatter_count
from torchclust_kernels.sparse import Csr


def absorb_small(adjacency: Csr, labels: Tensor, least_size: int, most_size: int | None = None) -> Tensor:
    """Merge each cluster under `least_size` into the neighbouring cluster that it has most weight to, and room in."""
    while True:
        labels, count = compact(labels)
        sizes = scatter_count(labels, count)
        clusters = torch.arange(count, device=labels.device)
        members = (sizes < least_size)[labels].nonzero().squeeze(1)
        edges = adjacency.take(members)
        rows = labels[members][edges.rows()]
        cols = labels[edges.indices]
        ties = coalesce(rows[rows != cols], cols[rows != cols], edges.values[rows != cols], (count, count))
        if most_size:
            ties = ties.keep(sizes[ties.rows()] + sizes[ties.indices] <= most_size)
        partners = strongest(ties, ties.values, clusters)
        if most_size:
            partners = _in_pairs(partners)
        if torch.equal(partners, clusters):
            return labels
        labels = components(clusters, partners, count)[labels]


def _in_pairs(partners: Tensor) -> Tensor:
    """Only offers that share no cluster: each goes ahead if it is the lowest at both its ends."""
    clusters = torch.arange(len(partners), device=partners.device)
    offers = hashed(0, clusters).where(partners != clusters, torch.iinfo(torch.int64).max)
    lowest = offers.scatter_reduce(0, partners.long(), offers, "amin")
    return partners.where((lowest == offers) & (lowest[partners] == offers), clusters)
