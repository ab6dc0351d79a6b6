"""Centres that discount the hubs: spherical k-means on walks in which a node counts by one over the root of its visits.

A hub is on most walks, and in plain k-means it draws them all to one centre. Here a node's pull towards a centre is
only the share of its visits that the centre has won, and only its two strongest centres feel it.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.scatter import scatter_sum
from torchclust_kernels.sparse import Csr
from torchclust_kernels.walks.tally import Votes, cast_votes, count_walks

from ..shared.walk_kmeans.centres import Centres

MEMORY = 0.5  # the share of the counts that outlasts a round


@dataclass
class Tally:
    """How often each node was on a walk that each of its centres won. The layout is that of `Centres`."""

    owners: Tensor
    counts: Tensor
    n_centres: int

    @classmethod
    def of_centres(cls, centres: Centres) -> "Tally":
        """With so little weight that the first round replaces it."""
        return cls(centres.owners, 1e-12 * (centres.weights > 0), len(centres.scales))

    @classmethod
    def of_labels(cls, labels: Tensor, count: float, n_centres: int) -> "Tally":
        """-1 is no label."""
        empty = Centres.empty(len(labels), n_centres, labels.device)
        empty.owners[:, 0] = labels
        empty.weights[:, 0] = count * (labels >= 0)
        return cls(empty.owners, empty.weights, n_centres)

    def as_centres(self, threshold: float) -> Centres:
        """The paper's unit vectors, without the discount."""
        unit = self.counts.new_ones(self.n_centres)
        centres = Centres(self.owners, self.counts * len(self.counts), unit, unit, torch.zeros_like(unit).long())
        centres.sweep(threshold)
        return centres

    def labels(self) -> Tensor:
        """The centre with most of each node's visits; -1 where there are none."""
        return self._votes.centres[:, 0].long()

    def learn(self, walks: Tensor) -> None:
        """One round, on a set of nodes in each row.

        Every other node of a walk chooses the centre for the rest. A node that had a say would keep its own.
        """
        votes = self._votes
        self.counts *= MEMORY
        count_walks(walks, votes, 1 / walks.numel(), self.owners, self.counts)
        del self._votes

    def with_rows(self, nodes: Tensor, rows: "Tally") -> "Tally":
        if not len(nodes):
            return self
        owners = self.owners.index_put((nodes,), rows.owners)
        return Tally(owners, self.counts.index_put((nodes,), rows.counts), self.n_centres)

    def ties(self) -> Csr:
        """For each two centres, and each with itself, the visits that one has won on the nodes of the other."""
        centres, shares, _ = self._votes
        nodes = (centres[:, 0] >= 0).nonzero().squeeze(1)
        ones, others = centres[nodes].T
        others = others.where(others >= 0, ones)
        visits = self.counts.sum(1)[nodes]
        second = shares[nodes, 1] * visits
        own = torch.arange(self.n_centres, dtype=ones.dtype, device=ones.device)
        first = scatter_sum(2 * shares[nodes, 0] * visits, ones, self.n_centres).float()
        entries = torch.cat([ones, others, own]), torch.cat([others, ones, own]), torch.cat([second, second, first])
        return coalesce(*entries, (self.n_centres, self.n_centres))

    def modularity(self) -> float:
        """Of the graph in which two nodes are joined as often as one centre wins them both."""
        volumes = scatter_sum(self.counts.flatten(), self.owners.flatten() + 1, self.n_centres + 1)[1:]
        total = volumes.sum().clamp(min=1e-30)
        return float(self._votes.scales.pow(-2).sum() / total - (volumes / total).square().sum())

    @cached_property
    def _votes(self) -> Votes:
        return cast_votes(self.owners, self.counts, self.n_centres)
