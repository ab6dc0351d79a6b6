"""The scheme of Louvain and Leiden: move nodes, merge groups into nodes, and repeat on the smaller graph."""

from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor

from torchclust.core.align import aligned
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import by_size, compact
from torchclust_kernels.components import components
from torchclust_kernels.contract import contract
from torchclust_kernels.moves import move_nodes, refine_clusters
from torchclust_kernels.random import derive
from torchclust_kernels.scatter import scatter_max, scatter_sum
from torchclust_kernels.sparse import Csr

from ..regroup import inside_edges, strengths

Objective = Literal["modularity", "cpm"]
SWEEPS = 50


class Quality(NamedTuple):
    """Σ over clusters of (weight inside − penalty · size²), on a graph whose weights add up to `total`."""

    sizes: Tensor
    penalty: float
    total: float

    @classmethod
    def of(cls, graph: Graph, objective: Objective, resolution: float) -> "Quality":
        sizes = strengths(graph._adjacency)
        total = float(sizes.sum())
        if objective == "cpm":
            return cls(torch.ones_like(sizes), resolution / graph._largest_weight, total)
        return cls(sizes, resolution / total, total)


class Pass(NamedTuple):
    levels: list[Tensor]  # the clusters after each level's moves; the last are the result
    score: float


def one_pass(adjacency: Csr, quality: Quality, labels: Tensor, refine: bool, seed: int) -> Pass:
    sizes, penalty, total = quality
    places = torch.arange(adjacency.n_rows, device=labels.device)
    levels: list[Tensor] = []
    while True:
        level_seed, n_nodes = derive(seed, len(levels)), adjacency.n_rows
        labels, count = compact(move_nodes(adjacency, sizes, labels, penalty, level_seed, SWEEPS)[0])
        levels.append(labels[places])
        if count == n_nodes:
            break
        groups, n_groups = labels, count
        if refine:
            groups, n_groups = compact(refine_clusters(adjacency, sizes, labels, penalty, level_seed))
        if n_groups == n_nodes:  # no merge gains, but the clusters must still shrink to connected nodes
            inside = inside_edges(adjacency, labels)
            groups, n_groups = compact(components(inside.rows(), inside.indices, n_nodes))
            labels = groups
        labels, places = scatter_max(labels, groups, n_groups), groups[places]
        adjacency, sizes = contract(adjacency, groups, n_groups), scatter_sum(sizes, groups, n_groups)
    # Each cluster is now one node, so every edge left is cut.
    cut = adjacency.values.sum(dtype=sizes.dtype)
    return Pass(
        levels[:-1] if len(levels) > 1 and torch.equal(levels[-1], levels[-2]) else levels,
        1 - float(cut + penalty * sizes.square().sum()) / total,
    )


def optimise(
    adjacency: Csr,
    quality: Quality,
    labels: Tensor | None,
    refine: bool,
    max_iter: int,
    tolerance: float,
    seed: int,
) -> tuple[Pass, Pass, int, bool]:
    """Passes until one gains at most `tolerance` of the quality: the first, the last, their number, and
    whether that happened.
    """
    labels = torch.arange(adjacency.n_rows, device=adjacency.device) if labels is None else labels
    first = last = one_pass(adjacency, quality, labels, refine, derive(seed, 0))
    for iteration in range(1, max_iter):
        before, last = last, one_pass(adjacency, quality, last.levels[-1], refine, derive(seed, iteration))
        if last.score - before.score <= tolerance * abs(last.score) + 1e-12:
            return first, last, iteration + 1, True
    return first, last, max_iter, False


def leiden_labels(adjacency: Csr, seed: int, passes: int = 5) -> Tensor:
    """Plain Leiden, for the methods that start from it."""
    sizes = strengths(adjacency)
    total = float(sizes.sum())
    return optimise(adjacency, Quality(sizes, 1 / total, total), None, True, passes, 0.01, seed)[1].levels[-1]


def multilevel_clustering(
    graph: Graph,
    refine: bool,
    objective: Objective,
    resolution: float,
    initial: Any,
    max_iter: int,
    tolerance: float,
    seed: int,
) -> Clustering:
    start = None if initial is None else aligned(initial, graph._names).to(graph.device)
    quality = Quality.of(graph, objective, resolution)
    first, last, iterations, converged = optimise(graph._adjacency, quality, start, refine, max_iter, tolerance, seed)
    levels = [by_size(level) for level in [*first.levels[:-1], last.levels[-1]]]
    return Clustering(
        levels[-1],
        graph._names,
        {"iterations": iterations, "converged": converged, "quality": last.score},
        {"levels": levels},
    )
