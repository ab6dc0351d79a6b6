"""`knn_graph`."""

from dataclasses import replace
from typing import Any

import torch

from torchclust.core.graph import Graph, build_graph
from torchclust.utils.errors import InputError
from torchclust.utils.options import Count, Seed, check_option, checked
from torchclust_kernels.primitives.scatter import scatter_count

from .search import Found, Metric, find_neighbors


@checked
def knn_graph(
    points: Any,
    n_neighbors: int = 15,
    *,
    metric: Metric = "euclidean",
    weighted: bool = True,
    exact: bool = True,
    seed: Seed = 0,
    batch: Any = None,
) -> Graph:
    """Join each point to its nearest others, on the points' device.

    Points that repeat an earlier one count as that one: each has a single edge, to the first, and every method gives it
    the first one's cluster.

    Args:
        points: A matrix with one point in each row: dense, sparse, memory-mapped, or a table, whose index names the
            nodes. With `metric="precomputed"`, it is a pair `(indices, distances)` as faiss, pynndescent and cuVS
            return it, or a dense or sparse matrix of distances.
        n_neighbors: How many each point chooses, at most; an edge needs only one end's choice.
        metric: The distance. Under the cosine, rows of zeros are kept apart, with a warning.
        weighted: Weigh an edge by exp(−d² / (r·s)), where r and s are its ends' distances to their farthest chosen
            neighbour (Zelnik-Manor and Perona), so that dense and sparse regions count alike.
        exact: The exact search takes a time that grows with the square of the points, and warns if that will be over
            a minute. The approximate one finds at least 95% of the neighbours, as checked on a sample and said in
            `notes`. Sparse points always get the exact search, on the CPU.
        seed: For the approximate search. One seed gives one graph on any number of threads.
        batch: For each point, the number of its cloud, as in PyG. No edge joins two clouds.

    Returns:
        A `Graph` whose nodes are the points, in order.

    Examples:
        >>> import torch
        >>> import torchclust as tc
        >>> points = torch.tensor([[0.0], [0.1], [5.0], [5.1]])
        >>> tc.knn_graph(points, n_neighbors=1).n_edges
        2
    """
    n_neighbors = check_option("n_neighbors", n_neighbors, Count)
    found = find_neighbors(points, n_neighbors, metric, exact, seed, batch)
    if metric != "precomputed" and batch is None and n_neighbors >= len(found.names):
        raise InputError(f"n_neighbors={n_neighbors} needs more than the {len(found.names):,} points: lower it")
    return graph_of(found, weighted)


def graph_of(found: Found, weighted: bool = True) -> Graph:
    indices, _ = found.neighbors
    numbers = torch.arange(len(indices), dtype=torch.int32, device=indices.device)
    is_edge = indices >= 0
    repeats = (found.firsts != numbers).nonzero().squeeze(1)
    firsts = found.firsts[repeats]
    sources = torch.cat([numbers[:, None].masked_select(is_edge), repeats.int()])
    targets = torch.cat([indices.int().masked_select(is_edge), firsts.int()])
    weights = None
    if weighted:
        of_neighbors = found.neighbors.weights(found.neighbors.reach()).masked_select(is_edge)
        weights = torch.cat([of_neighbors, 1 / scatter_count(firsts, len(numbers))[firsts]])
    graph = build_graph(sources, targets, weights, found.names)
    return replace(graph, _notes=tuple(found.notes), _firsts=found.firsts if len(repeats) else None)
