"""How many nats it takes to describe a graph with the help of a partition.

The model is the degree-corrected planted partition of Zhang and Peixoto, "Statistical inference of
assortative community structures". Terms that do not depend on the partition are left out.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.metrics.quality import ClusterWeights
from torchclust_kernels.moves import Problem, edge_sums
from torchclust_kernels.sparse import Csr

UNITS = 2.0**30  # weights are added as integers, so that every device chooses alike


def _log_factorial(counts: Tensor | float) -> float:
    return float(torch.lgamma(counts + 1).sum()) if isinstance(counts, Tensor) else math.lgamma(counts + 1)


def _log_shares(n_parts: float, total: float) -> float:
    """The logarithm of the number of ways to deal `total` alike items into `n_parts`."""
    return _log_factorial(n_parts + total - 1) - _log_factorial(n_parts - 1) - _log_factorial(total)


def _total(adjacency: Csr) -> float:
    return int(edge_sums(adjacency, UNITS).sum()) / UNITS


class Lengths(NamedTuple):
    plain: float
    cautious: float  # equal to `plain` on an unweighted graph
    modularity: float


class Describer:
    def __init__(self, problem: Problem) -> None:
        adjacency = problem.adjacency
        self.is_linked = (adjacency.lengths() > 0).long()
        # The model counts edges, so weights are scaled to a total that does not depend on their unit. The cautious
        # one is the number of equal edges that would be as noisy, so that a few heavy edges do not pass for
        # structure. The plain one is the geometric mean of that and the number of edges.
        total = _total(adjacency)
        if problem.is_even:
            squares = total * float(adjacency.values[0])
        else:
            squares = _total(adjacency.with_values(adjacency.values.square()))
        self.scales = math.sqrt(adjacency.nnz / squares), total / squares

    def __call__(self, labels: Tensor, clusters: Problem) -> Lengths:
        """`clusters` is the problem of modularity on the graph contracted by the labels."""
        weights = clusters.sizes[0], edge_sums(clusters.adjacency, clusters.scale)
        volumes, cuts = (part.cpu().double() / clusters.scale for part in weights)
        cuts = torch.minimum(cuts, volumes)  # contraction rounds them
        sizes = labels.new_zeros(len(volumes)).scatter_add_(0, labels, self.is_linked).cpu().double()
        held = sizes > 0
        plain, cautious = (_length(sizes[held], scale * volumes[held], scale * cuts[held]) for scale in self.scales)
        return Lengths(plain, cautious, ClusterWeights(volumes, cuts).modularity())


def _length(sizes: Tensor, volumes: Tensor, cuts: Tensor) -> float:
    n_nodes, n_clusters = float(sizes.sum()), len(sizes)
    partition = _log_factorial(n_nodes) - _log_factorial(sizes) + _log_shares(n_clusters, n_nodes - n_clusters)
    degrees = _log_factorial(sizes + volumes - 1) - _log_factorial(sizes - 1) - _log_factorial(volumes)
    return partition + degrees + _log_factorial(volumes) + _edge_counts((volumes - cuts) / 2, cuts)


def _edge_counts(inside: Tensor, cuts: Tensor) -> float:
    """The cost of the edge counts between clusters, less what they save in wiring; the cheaper of two codes each."""
    n_clusters, n_inside, n_between = len(inside), float(inside.sum()), float(cuts.sum()) / 2
    one_density = n_inside * math.log(n_clusters) - _log_factorial(n_inside)
    own_densities = _log_shares(n_clusters, n_inside) - _log_factorial(inside)
    cost = min(one_density, own_densities) - n_inside * math.log(2)
    if n_clusters == 1:
        return cost
    cost += math.log(n_inside + n_between + 1)
    if n_between < 1e-9:
        return cost
    any_pair_alike = n_between * math.log(math.comb(n_clusters, 2)) - _log_factorial(n_between)
    # Large clusters have more outward edges: state each one's number, then pair them at random across clusters.
    across = max(1 - float((cuts / cuts.sum()).square().sum()), 0.5)
    pairings = _log_factorial(2 * n_between) - _log_factorial(n_between) + n_between * math.log(across / 2)
    by_outward_edges = _log_shares(n_clusters, 2 * n_between) - _log_factorial(cuts) + pairings
    return cost + min(any_pair_alike, by_outward_edges)
