"""How many nats it takes to describe a graph with the help of a partition.

The model is the degree-corrected planted partition of Zhang and Peixoto, "Statistical inference of
assortative community structures". Terms that do not depend on the partition are left out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from torchclust.metrics.quality import ClusterWeights
from torchclust_kernels.modularity.local_moving import NullModelGraph, edge_sums, number_groups
from torchclust_kernels.runtime.scratch import with_values_through
from torchclust_kernels.sparse import Csr

from .multilevel.quality import QualityFunction

UNITS = 2.0**30  # weights are added as integers, so that every device chooses alike

Number = TypeVar("Number", float, Tensor)
Total = Callable[[Tensor], Tensor]  # from a value for each cluster to the sum for each graph


def _log_factorial(counts: Tensor) -> Tensor:
    return torch.lgamma(counts + 1)


def _log_shares(n_parts: Tensor, total: Tensor) -> Tensor:
    """The logarithm of the number of ways to deal `total` alike items into `n_parts`."""
    return _log_factorial(n_parts + total - 1) - _log_factorial(n_parts - 1) - _log_factorial(total)


def total_weight(adjacency: Csr) -> float:
    return int(edge_sums(adjacency, UNITS).sum()) / UNITS


def edges_per_weight(n_entries: Number, total: Number, squares: Number) -> tuple[Number, Number]:
    """The model counts edges, so weights are scaled to a total that does not depend on their unit: a plain one, and a
    cautious one.

    The cautious one is the number of equal edges that would be as noisy, so that a few heavy edges do not pass for
    structure. The plain one is the geometric mean of that and the number of edges.
    """
    return (n_entries / squares) ** 0.5, total / squares


class Lengths(NamedTuple):
    plain: float
    cautious: float  # equal to `plain` on an unweighted graph
    modularity: float


class Describer:
    def __init__(self, model: NullModelGraph) -> None:
        self._model = model
        adjacency = model.adjacency
        self.is_linked = (adjacency.lengths() > 0).long()
        self.has_ends = (model.sizes > 0).long()  # with directions: whether a node sends, and whether it receives
        total = total_weight(adjacency)
        squares = total_weight(with_values_through(adjacency, torch.square))
        self.scales = edges_per_weight(adjacency.nnz, total, squares)

    def __call__(self, labels: Tensor, clusters: NullModelGraph) -> Lengths:
        """`clusters` is the graph contracted by the labels, with the null model of modularity."""
        weights = clusters.sizes.sum(0), edge_sums(clusters.adjacency, clusters.scale)
        volumes, cuts = (part.cpu().double() / clusters.scale for part in weights)
        cuts = torch.minimum(cuts, volumes)  # contraction rounds them
        sizes = labels.new_zeros(len(volumes)).scatter_add_(0, labels, self.is_linked).cpu().double()
        held = sizes > 0
        if len(clusters.sizes) == 2:
            return self._with_directions(labels, clusters, sizes, cuts)
        plain, cautious = (
            float(length(torch.sum, sizes[held], scale * volumes[held], scale * cuts[held])) for scale in self.scales
        )
        return Lengths(plain, cautious, ClusterWeights(volumes, cuts).modularity())

    def of_labels(self, labels: Tensor) -> Lengths:
        groups = number_groups(labels, labels, self._model.sizes)
        return self(groups.of_node.long(), QualityFunction(self._model, 1).aggregated(groups).model)

    def _with_directions(self, labels: Tensor, clusters: NullModelGraph, sizes: Tensor, cuts: Tensor) -> Lengths:
        """A bipartite graph is described so too, with its edges going from left to right."""
        held = sizes > 0
        volumes = (clusters.sizes.cpu().double() / clusters.scale)[:, held]
        inside = torch.minimum((volumes.sum(0) - cuts[held]) / 2, volumes.amin(0))
        counts = torch.zeros_like(clusters.sizes).scatter_add_(1, labels.expand(2, -1), self.has_ends)
        counts = counts.cpu().double()[:, held]
        plain, cautious = (
            float(_directed_length(sizes[held], counts, scale * volumes, scale * inside)) for scale in self.scales
        )
        total = float(volumes[0].sum())
        return Lengths(plain, cautious, float(inside.sum()) / total - float(volumes.prod(0).sum()) / total**2)


def length(total: Total, sizes: Tensor, volumes: Tensor, cuts: Tensor) -> Tensor:
    """For each graph, from its clusters' numbers of linked nodes, of edge ends, and of those that lead out."""
    edge_counts = _edge_counts(total, (volumes - cuts) / 2, cuts)
    return _partition_length(total, sizes) + _degrees_length(total, sizes, volumes) + edge_counts


def _partition_length(total: Total, sizes: Tensor) -> Tensor:
    n_nodes = total(sizes)
    n_clusters = total(torch.ones_like(sizes))
    return _log_factorial(n_nodes) - total(_log_factorial(sizes)) + _log_shares(n_clusters, n_nodes - n_clusters)


def _degrees_length(total: Total, sizes: Tensor, volumes: Tensor) -> Tensor:
    return total(_log_factorial(sizes + volumes - 1) - _log_factorial(sizes - 1))


def _inside_length(total: Total, inside: Tensor) -> Tensor:
    n_clusters = total(torch.ones_like(inside))
    n_inside = total(inside)
    one_density = n_inside * n_clusters.log() - _log_factorial(n_inside)
    own_densities = _log_shares(n_clusters, n_inside) - total(_log_factorial(inside))
    return torch.minimum(one_density, own_densities)


def _directed_length(sizes: Tensor, counts: Tensor, volumes: Tensor, inside: Tensor) -> Tensor:
    """`counts` and `volumes` have a row for outward ends and one for inward ends."""
    cost = _partition_length(torch.sum, sizes) + _degrees_length(torch.sum, counts.clamp(min=1), volumes)
    cost += _inside_length(torch.sum, inside)
    cuts = volumes - inside
    n_clusters = sizes.new_tensor(len(sizes))
    n_between = cuts[0].sum()
    if n_clusters == 1:
        return cost
    cost += (inside.sum() + n_between + 1).log()
    if n_between < 1e-9:
        return cost
    any_pair_alike = n_between * (n_clusters * (n_clusters - 1)).log() - _log_factorial(n_between)
    across = (1 - cuts.prod(0).sum() / n_between**2).clamp(min=0.5)
    pairings = _log_factorial(n_between) + n_between * across.log()
    by_outward_edges = 2 * _log_shares(n_clusters, n_between) - _log_factorial(cuts).sum() + pairings
    return cost + torch.minimum(any_pair_alike, by_outward_edges)


def _edge_counts(total: Total, inside: Tensor, cuts: Tensor) -> Tensor:
    """The cost of the edge counts between clusters, less what they save in wiring; the cheaper of two codes each."""
    n_clusters = total(torch.ones_like(inside))
    n_inside = total(inside)
    n_between = total(cuts) / 2
    cost = _inside_length(total, inside) - n_inside * math.log(2)
    cost += (n_inside + n_between + 1).log().where(n_clusters > 1, 0)
    any_pair_alike = n_between * (n_clusters * (n_clusters - 1) / 2).log() - _log_factorial(n_between)
    # Large clusters have more outward edges: state each one's number, then pair them at random across clusters.
    across = (1 - total(cuts.square()) / (2 * n_between) ** 2).clamp(min=0.5)
    pairings = _log_factorial(2 * n_between) - _log_factorial(n_between) + n_between * (across / 2).log()
    by_outward_edges = _log_shares(n_clusters, 2 * n_between) - total(_log_factorial(cuts)) + pairings
    return cost + torch.minimum(any_pair_alike, by_outward_edges).where((n_clusters > 1) & (n_between >= 1e-9), 0)
