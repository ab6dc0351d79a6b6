"""Spectral clustering: by the Fiedler vector, or k-way after Ng, Jordan and Weiss."""

import functools
import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from torchclust._method import check_size, method
from torchclust.core.adjacency import strengths
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact, component_labels, within_components
from torchclust.embedding.kmeans import fit_kmeans
from torchclust.metrics.quality import cluster_weights
from torchclust.utils.memory import Budget
from torchclust.utils.options import Count, MemoryLimit, NonNegative, Seed
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.primitives.scatter import scatter_count, scatter_max, scatter_sum
from torchclust_kernels.sparse import Csr

from ..shared.bisecting import Supernodes
from ..shared.choose_k import best_n_clusters
from ..shared.large_components import LargeComponents
from ..shared.repair.count import split_or_merge_to
from .eigenvectors import smoothest_vectors

MAX_SEARCHED = 128
TOLERANCE = 2e-5
# Regularising blurs small and weak clusters, so it is tried only if one cluster has more than this share of the nodes.
LOPSIDED = 1 / 3
REGULARIZATION = 0.1
# The scaled Laplacian's eigenvalues lie from 0 to 2. Taken from a little more than 2, all stay above 0.
FLIP = 2.001
SPIKE = 1.5  # its square is above FLIP, so the constant vector sinks below all others


class _Attempt(NamedTuple):
    labels: Tensor
    n_clusters: int
    regularization: float
    converged: bool


@method()
def spectral(
    graph: Graph,
    *,
    n_clusters: Count | None = None,
    strategy: Literal["kway", "bisection"] = "kway",
    normalized: bool = True,
    regularization: NonNegative | None = None,
    seed: Seed = 0,
    size_limit: Count | None = 2000,
    memory_limit: MemoryLimit = None,
) -> Clustering:
    """Spectral clustering: a given number of clusters with small cuts between them.

    After Ng, Jordan and Weiss, "On spectral clustering: analysis and an algorithm".

    Args:
        n_clusters: By default the number with the highest modularity (for kway, up to 128 more than the components).
        strategy: k-means on the Laplacian's lowest eigenvectors (kway), or halving by the signs of the Fiedler
            vector, the eigenvector of the second lowest eigenvalue, again and again (bisection).
        normalized: For bisection: the normalised Laplacian rather than D − A. kway always takes the normalised one.
        regularization: For kway: the share of the mean strength that each node gets as faint edges to all others,
            so that dangling trees do not take the clusters. By default 0; but if one cluster then has over a third
            of the nodes, 0.1 is tried too, and the higher modularity wins.
        seed: For the eigensolver and k-means.
        size_limit: The most eigenvectors for kway, whose time grows with their square; None for no limit.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.

    Returns:
        A `Clustering`, with:

        - `details["crumbs"]`: a mask of the nodes in components too small for a cluster, if `n_clusters` leaves any.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.spectral(nx.ring_of_cliques(4, 8), n_clusters=4).sizes.tolist()
        [8, 8, 8, 8]
    """
    large = LargeComponents(graph, n_clusters)
    graph = large.graph
    adjacency = graph._adjacency
    parts, n_parts = compact(component_labels(adjacency))
    if n_clusters and (n_clusters <= n_parts or n_clusters == graph.n_nodes):
        return large.result(split_or_merge_to(adjacency, parts, n_clusters))
    if strategy == "bisection":
        labels, converged = _repeated_bisection(adjacency, parts, n_clusters, normalized, seed)
        return large.result(labels, converged=converged)

    most = n_clusters or min(n_parts + min(MAX_SEARCHED, round(2 * math.sqrt(graph.n_nodes))), graph.n_nodes)
    check_size("spectral", most - n_parts, "eigenvectors", size_limit, "hippocluster")
    Budget(memory_limit, graph.device).check(
        32 * graph.n_nodes * (most - n_parts + 16), "the eigenvectors", "ask for fewer clusters"
    )

    def attempt(regularization: float) -> _Attempt:
        vectors, constant, converged = smoothest_vectors(
            adjacency, parts, n_parts, most - n_parts, regularization, seed
        )

        @functools.lru_cache(maxsize=4)
        def fit(k: int) -> Tensor:
            labels = _k_way(vectors[:, : k - n_parts], constant, parts, n_parts, seed)
            return split_or_merge_to(adjacency, labels, k, seed) if n_clusters else within_components(adjacency, labels)

        k = n_clusters or best_n_clusters(adjacency, fit, most)[0]
        return _Attempt(fit(k), k, regularization, converged)

    best = attempt(regularization or 0.0)
    if regularization is None and int(scatter_count(best.labels, graph.n_nodes).max()) > LOPSIDED * graph.n_nodes:
        best = max(
            best, attempt(REGULARIZATION), key=lambda found: cluster_weights(adjacency, found.labels).modularity()
        )
    options = {"n_clusters": best.n_clusters, "regularization": best.regularization}
    return large.result(best.labels, options=options, converged=best.converged)


def _k_way(vectors: Tensor, constant: Tensor, parts: Tensor, n_parts: int, seed: int) -> Tensor:
    """k-means on the components that the vectors live in; the others stay whole."""
    is_divided = scatter_sum(vectors.square().sum(1), parts, n_parts) > 0.5
    nodes = is_divided[parts].nonzero().squeeze(1)
    if not len(nodes):
        return parts
    own, n_divided = compact(parts[nodes])
    constants = vectors.new_zeros(len(nodes), n_divided).scatter_(1, own[:, None], constant[nodes, None])
    points = torch.nn.functional.normalize(torch.cat([constants, vectors[nodes]], 1))
    found = fit_kmeans(points, min(points.shape), seed, batch_size=len(points), tolerance=1e-4).labels
    return parts.index_put((nodes,), n_parts + found)


def _repeated_bisection(
    adjacency: Csr, labels: Tensor, n_clusters: int | None, normalized: bool, seed: int
) -> tuple[Tensor, bool]:
    """Every cluster keeps its best halving ready. The cheapest cuts are made first, or those that raise modularity."""
    sizes = strengths(adjacency)
    count = int(labels.max()) + 1
    n_parts = count
    is_right = torch.zeros_like(labels).bool()
    merits = torch.full_like(sizes, -torch.inf)
    is_new = adjacency.lengths() > 0
    converged = True
    total = float(sizes.sum())
    while count < (n_clusters or adjacency.n_rows):
        is_new &= scatter_count(labels, count)[labels] > 1
        if bool(is_new.any()):
            groups = Supernodes.of(adjacency, labels, is_new)
            sides, is_exact = _fiedler_sides(groups, normalized, derive(seed, count))
            left, right, cut = groups.sides_and_cut(sides, sizes[groups.nodes])
            merit = -(cut / left + cut / right) if n_clusters else left * right / total - cut
            is_right[groups.nodes] = sides
            converged = converged and is_exact
            merits[groups.nodes] = groups.spread(merit.masked_fill((left == 0) | (right == 0), -torch.inf))
        best = scatter_max(merits, labels, count)
        order = torch.argsort(best, descending=True, stable=True)
        wanted = min(max(1, (count - n_parts) // 4), n_clusters - count) if n_clusters else count
        is_new = ((torch.argsort(order) < wanted) & (best > (-torch.inf if n_clusters else 0)))[labels]
        if not bool(is_new.any()):
            break
        labels, count = compact(labels + count * (is_new & is_right))
        merits = merits.masked_fill(is_new, -torch.inf)
    return (split_or_merge_to(adjacency, labels, n_clusters, seed) if n_clusters else labels), converged


def _fiedler_sides(groups: Supernodes, normalized: bool, seed: int) -> tuple[Tensor, bool]:
    """The Laplacian is flipped so that its lowest eigenvalues are highest, and its constant vector is
    pushed to the bottom.
    """
    degrees = groups.times(torch.ones(len(groups.nodes), device=groups.nodes.device))
    ceiling = groups.spread(scatter_max(degrees, groups.of_node, groups.size)).clamp(min=1e-30)
    masses = torch.where(degrees > 0, degrees, ceiling) if normalized else ceiling
    roots = masses.sqrt()
    constant = roots * groups.spread(groups.totals(masses).rsqrt())

    inside = groups.inside
    scaled = groups._replace(inside=inside.with_values(inside.values / (roots[inside.rows()] * roots[inside.indices])))
    vector, converged = scaled.leading_vectors(FLIP - degrees / masses, SPIKE * constant, TOLERANCE, seed)
    return vector > 0, converged
