"""Spectral clustering: by the Fiedler vector, or k-way after Ng, Jordan and Weiss."""

import functools
import math
from typing import Literal

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact, component_labels, within_components
from torchclust.core.memory import Budget
from torchclust.core.method import check_size, method
from torchclust.core.options import Count, MemoryLimit, Seed
from torchclust.embedding.kmeans import fit_kmeans
from torchclust_kernels.dense import membership, multiply
from torchclust_kernels.random import derive
from torchclust_kernels.scatter import scatter_count, scatter_max
from torchclust_kernels.sparse import Csr

from .. import regroup
from ..bisecting import Groups
from ..choose_k import best_n_clusters
from .eigenvectors import smoothest_vectors

MOST_SEARCHED = 128
TOLERANCE = 2e-5


@method
def spectral(
    graph: Graph,
    *,
    n_clusters: Count | None = None,
    strategy: Literal["kway", "bisection"] = "kway",
    normalized: bool = True,
    seed: Seed = 0,
    size_limit: Count | None = 2000,
    memory_limit: MemoryLimit = None,
) -> Clustering:
    """Spectral clustering: a given number of clusters with small cuts between them.

    Args:
        n_clusters: By default the number with the highest modularity (for kway, up to 128 more than the components).
        strategy: k-means on the Laplacian's lowest eigenvectors (kway), or halving by the signs of the Fiedler
            vector, the eigenvector of the second lowest eigenvalue, again and again (bisection).
        normalized: For bisection: the normalised Laplacian rather than D − A. kway always takes the normalised one.
        seed: For the eigensolver and k-means.
        size_limit: The most eigenvectors for kway, whose time grows with their square; None for no limit.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.
    """
    adjacency = graph._adjacency
    parts, n_parts = compact(component_labels(adjacency))
    if n_clusters and (n_clusters <= n_parts or n_clusters == graph.n_nodes):
        return Clustering.from_labels(graph, regroup.exactly(adjacency, parts, n_clusters))
    if strategy == "bisection":
        labels, converged = _repeated_bisection(adjacency, parts, n_clusters, normalized, seed)
        return Clustering.from_labels(graph, labels, converged=converged)

    most = n_clusters or min(n_parts + min(MOST_SEARCHED, round(2 * math.sqrt(graph.n_nodes))), graph.n_nodes)
    check_size("spectral", most - n_parts, "eigenvectors", size_limit, "hippocluster")
    Budget(memory_limit, graph.device).check(
        32 * graph.n_nodes * (most - n_parts + 16), "the eigenvectors", "ask for fewer clusters"
    )
    vectors, constant, converged = smoothest_vectors(adjacency, parts, n_parts, most - n_parts, seed)

    @functools.lru_cache(maxsize=4)
    def fit(k: int) -> Tensor:
        labels = _k_way(vectors[:, : k - n_parts], constant, parts, n_parts, seed)
        return regroup.exactly(adjacency, labels, k, seed) if n_clusters else within_components(adjacency, labels)

    chosen = n_clusters or best_n_clusters(adjacency, fit, most)[0]
    return Clustering.from_labels(graph, fit(chosen), options={"n_clusters": chosen}, converged=converged)


def _k_way(vectors: Tensor, constant: Tensor, parts: Tensor, n_parts: int, seed: int) -> Tensor:
    """k-means on the components that the vectors live in; the others stay whole."""
    is_divided = multiply(membership(parts, n_parts), vectors.square()).sum(1) > 0.5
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
    sizes, count = regroup.strengths(adjacency), int(labels.max()) + 1
    n_parts = count
    is_right, merits = torch.zeros_like(labels).bool(), torch.full_like(sizes, -torch.inf)
    is_new, converged, total = adjacency.lengths() > 0, True, float(sizes.sum())
    while count < (n_clusters or adjacency.n_rows):
        is_new &= scatter_count(labels, count)[labels] > 1
        if bool(is_new.any()):
            groups = Groups.of(adjacency, labels, is_new)
            sides, is_exact = _fiedler_sides(groups, normalized, derive(seed, count))
            left, right, cut = groups.sides_and_cut(sides, sizes[groups.nodes])
            merit = -(cut / left + cut / right) if n_clusters else left * right / total - cut
            is_right[groups.nodes], converged = sides, converged and is_exact
            merits[groups.nodes] = groups.spread(merit.masked_fill((left == 0) | (right == 0), -torch.inf))
        best = scatter_max(merits, labels, count)
        order = torch.argsort(best, descending=True, stable=True)
        wanted = min(max(1, (count - n_parts) // 4), n_clusters - count) if n_clusters else count
        is_new = ((torch.argsort(order) < wanted) & (best > (-torch.inf if n_clusters else 0)))[labels]
        if not bool(is_new.any()):
            break
        labels, count = compact(labels + count * (is_new & is_right))
        merits = merits.masked_fill(is_new, -torch.inf)
    return (regroup.exactly(adjacency, labels, n_clusters, seed) if n_clusters else labels), converged


def _fiedler_sides(groups: Groups, normalized: bool, seed: int) -> tuple[Tensor, bool]:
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
    vector, converged = scaled.leading_vectors(2.001 - degrees / masses, 1.5 * constant, TOLERANCE, seed)
    return vector > 0, converged
