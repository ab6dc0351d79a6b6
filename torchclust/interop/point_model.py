"""What a clustering of points says beyond its labels: which points are odd or typical, and where new ones belong."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.embedding.neighbors.cloud import Neighbors
from torchclust.embedding.neighbors.exact import TIE
from torchclust.embedding.neighbors.search import Found
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.sparse import offsets, ranges

# A point that no neighbour of its cluster would choose scores (1 + 1/0.1) ** (1/8), or 1.35, times its distance.
LEAST_ACCEPTANCE = 0.1
ACCEPTANCE_POWER = 1 / 8
FENCE = 1.5  # Tukey's: so many times the range between the quartiles, above the upper one
EXEMPLARS = 10


class PointModel(NamedTuple):
    found: Found
    labels: Tensor  # without noise
    usual_score: Tensor

    @classmethod
    def of(cls, found: Found, labels: Tensor) -> tuple["PointModel", Tensor]:
        """And each point's outlier score."""
        scores = cls(found, labels, found.neighbors.distances.new_ones(())).scores(found.neighbors, labels)
        usual = scores.where(scores.isfinite() & (scores > 0), torch.nan).nanmedian().nan_to_num(1)
        return cls(found, labels, usual), (scores / usual)[found.firsts]

    def scores(self, neighbors: Neighbors, labels: Tensor) -> Tensor:
        """The mean distance to the neighbours, raised where few of them are of its cluster and would choose it too."""
        indices, distances = neighbors
        counts = (indices >= 0).sum(1)
        reach = self.found.neighbors.reach() * (1 + TIE)
        accepts = (distances <= reach[indices]) & (self.labels[indices] == labels[:, None])
        means = distances.nan_to_num(posinf=0).sum(1) / counts
        scores = means / (accepts.sum(1) / counts + LEAST_ACCEPTANCE) ** ACCEPTANCE_POWER / self.usual_score
        return scores.nan_to_num_(torch.inf, torch.inf)

    def vote(self, neighbors: Neighbors) -> Tensor:
        """The cluster with most weight among each row's neighbours; -1 if it has none."""
        weights = neighbors.weights(self.found.neighbors.reach())
        clusters = self.labels[neighbors.indices].masked_fill_(neighbors.indices < 0, -1)
        size = block_items(weights.device, 8 * weights.shape[1] ** 2)
        winners = [
            ((own[:, :, None] == own[:, None]) * part[:, None]).sum(2).argmax(1, keepdim=True)
            for own, part in zip(clusters.split(size), weights.split(size), strict=True)
        ]
        return clusters.gather(1, torch.cat(winners)).squeeze(1)


def highest_kept(scores: Tensor, noise: float | str | None) -> Tensor:
    """The score above which a point is noise."""
    ascending = scores.sort().values
    if noise is None:
        return ascending.new_full((), torch.inf)
    if isinstance(noise, str):
        lower, upper = (ascending[(len(scores) - 1) * quarter // 4] for quarter in (1, 3))
        return (upper + FENCE * (upper - lower)).nan_to_num(torch.inf, torch.inf)
    return ascending[max(len(scores) - round(noise * len(scores)), 1) - 1]


def exemplars(labels: Tensor, typicality: Tensor, is_candidate: Tensor) -> list[Tensor]:
    """For each cluster, its most typical candidates."""
    nodes = (is_candidate & (labels >= 0)).nonzero().squeeze(1)
    nodes = nodes[typicality[nodes].argsort(descending=True, stable=True)]
    clusters, order = labels[nodes].sort(stable=True)
    sizes = scatter_count(clusters, int(labels.max()) + 1)
    counts = sizes.clamp(max=EXEMPLARS)
    _, leading = ranges(offsets(sizes)[:-1], counts)
    return list(nodes[order[leading]].split(counts.tolist()))
