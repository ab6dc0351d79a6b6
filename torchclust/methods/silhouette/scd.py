"""Silhouette community detection, after Škrlj, Kralj and Lavrač, "Embedding-based Silhouette community detection".

Embed the nodes, run k-means for many k, and keep the partition with the highest silhouette.
"""

import itertools
import math
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import within_components
from torchclust.embedding import netmf, personalized_pagerank
from torchclust.embedding.kmeans import KMeans, fit_kmeans
from torchclust.embedding.points import as_points, standardised
from torchclust.embedding.silhouette import silhouettes
from torchclust.utils.errors import InputError, unknown
from torchclust.utils.options import Count, MemoryLimit, Seed
from torchclust.utils.progress import progress_bar
from torchclust_kernels.primitives.random import permutation

from ..shared.large_components import SMALL_SHARE, LargeComponents
from .leading_columns import search_leading, smoothed
from .search import search_k

ROUGH = {"row_entries": 64}  # smoothing makes up for the rest


class _Attempt(NamedTuple):
    setting: dict[str, Any]
    vectors: Tensor
    fit: KMeans
    curve: dict[int, float]  # the silhouette at each k


def _edgeless_details(labels: Tensor) -> dict[str, Any]:
    return {"embedding": torch.zeros(len(labels), 1, device=labels.device), "silhouette_by_k": {}}


@method(
    edgeless_info={"embedding_options": {}, "silhouette": 0.0},
    edgeless_details=_edgeless_details,
    min_device_edges=10_000,
)
def scd(
    graph: Graph,
    *,
    embedding: Any = "netmf",
    dimension: Count | None = None,
    window: Count | None = None,
    grid: dict | list | None = None,
    normalize: bool = True,
    refine: bool = True,
    n_clusters: Count | None = None,
    max_clusters: Count | None = None,
    patience: Count = 2,
    sample_size: Count | None = 2048,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    progress: bool = False,
) -> Clustering:
    """k-means on a node embedding, with the number of clusters that has the best silhouette.

    After Škrlj, Kralj and Lavrač, "Embedding-based Silhouette community detection".

    Args:
        embedding: "netmf", "ppr" (personalised PageRank), or your own matrix with a row for each node.
        dimension: The embedding's number of columns; for NetMF by default the root of the number of nodes, up to 128.
        window: NetMF's longest walk; by default 5.
        grid: Options of the embedding's function to try, such as {"dimension": [32, 128]}, or a list of such settings.
        normalize: Scale each node's row to length 1, so that its degree does not decide its cluster.
        refine: Smooth NetMF over the edges, seek k clusters in its k leading columns, and weigh the silhouette by how
            well the clusters describe the graph. False gives the paper's rule, as does any other embedding, a
            dimension or a grid.
        n_clusters: Fixes the number instead of searching for it.
        max_clusters: The largest number tried; by default a tenth of the nodes, or twice their root if that is more.
        patience: The coarse sweep ends after this many steps without a better result.
        sample_size: The silhouette is averaged over at most this many nodes; None for all.
        seed: The same seed gives the same clusters.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `details["embedding"]`: the vectors that were clustered, with a row for each node.
        - `details["silhouette_by_k"]`: the silhouette at each number of clusters tried.
        - `details["crumbs"]`: a mask of the nodes in components too small for a cluster, if `n_clusters` leaves any.
        - `info["silhouette"]`: that of the result.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.scd(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    is_netmf = isinstance(embedding, str) and embedding == "netmf"
    refine = refine and is_netmf and not dimension and grid is None
    # Small components would take the leading columns. Your own embedding places them too.
    usual_count = round(SMALL_SHARE * math.sqrt(graph.n_nodes)) if refine else None
    large = LargeComponents(graph, (n_clusters or usual_count) if isinstance(embedding, str) else None)
    adjacency = large.graph._adjacency
    n_nodes = large.graph.n_nodes
    most = min(max_clusters or max(n_nodes // 10, round(2 * math.sqrt(n_nodes))), n_nodes)
    search = n_clusters or min(2, most), n_clusters or most, patience
    fixed = {name: value for name, value in (("dimension", dimension), ("window", window)) if value}
    if is_netmf:
        fixed.setdefault("dimension", min(max(round(math.sqrt(n_nodes)), 8), 128))
    queries = permutation(seed, n_nodes, graph.device)[:sample_size]

    def evaluate(vectors: Tensor, ks: list[int]) -> tuple[list[KMeans], list[float]]:
        points = standardised(torch.nn.functional.normalize(vectors) if normalize else vectors)[0].float()
        fits = [fit_kmeans(points, k, seed) for k in ks]
        bar.update(len(ks))
        return fits, silhouettes(points, queries, torch.stack([fit.labels for fit in fits])).mean(1).tolist()

    def attempt(setting: dict[str, Any]) -> _Attempt:
        vectors = _embed(large.graph, embedding, setting, seed, memory_limit)
        return _Attempt(setting, vectors, *search_k(partial(evaluate, vectors), *search))

    def refined() -> _Attempt | None:
        vectors = smoothed(adjacency, _embed(large.graph, embedding, fixed | ROUGH, seed, memory_limit))

        def in_leading_columns(k: int) -> tuple[KMeans, float]:
            (fit,), (silhouette,) = evaluate(vectors[:, :k], [k])
            return fit, silhouette

        found = search_leading(adjacency, in_leading_columns, *search)
        return _Attempt(fixed, vectors, *found) if found else None

    with progress_bar(progress, "scd", unit="k") as bar:
        best = refined() if refine else None
        attempts = (attempt(fixed | setting) for setting in _settings(grid))
        setting, vectors, fit, curve = best or max(attempts, key=lambda found: _merit(found.curve))
    details = {"embedding": large.widened(vectors, 0) if large.has_small else vectors, "silhouette_by_k": curve}
    info: dict[str, Any] = {
        "options": {"max_clusters": most, "dimension": vectors.shape[1], "refine": best is not None},
        "embedding_options": setting,
        "silhouette": curve[len(fit.centers)],
        "iterations": len(curve),
        "converged": fit.converged,
    }
    if n_clusters:
        return large.result(fit.labels, details, **info)
    labels = fit.labels * (max(curve.values()) > 0)  # or the embedding tells no nodes apart
    labels = within_components(graph._adjacency, large.widened(labels, 0))
    return Clustering.from_labels(graph, labels, details=details, **info)


def _settings(grid: dict | list | None) -> list[dict[str, Any]]:
    if isinstance(grid, dict):
        choices = [values if isinstance(values, list | tuple | range) else [values] for values in grid.values()]
        grid = [dict(zip(grid, values, strict=True)) for values in itertools.product(*choices)]
    if grid is not None and not (grid and all(isinstance(setting, dict) for setting in grid)):
        raise InputError(
            f"grid={grid!r:.80} cannot be used: give a dictionary of lists of values, or a list of dictionaries"
        )
    return grid or [{}]


def _embed(graph: Graph, embedding: Any, setting: dict[str, Any], seed: int, memory_limit: MemoryLimit) -> Tensor:
    options: dict[str, Any] = {"seed": seed, "memory_limit": memory_limit} | setting
    if isinstance(embedding, str):
        if embedding not in ("netmf", "ppr"):
            raise unknown("embedding", embedding, ("netmf", "ppr"))
        # With its restart mass, every node is nearly a coordinate axis of its own.
        return (
            netmf(graph, **options)
            if embedding == "netmf"
            else personalized_pagerank(graph, **{"include_restart": False} | options)
        )
    vectors = as_points(embedding, "embedding").to(graph.device)
    if len(vectors) != graph.n_nodes or setting:
        raise InputError(
            f"embedding has {len(vectors):,} rows for {graph.n_nodes:,} nodes: give one for each node, "
            "and no dimension, window or grid with it"
        )
    return vectors


def _merit(curve: dict[int, float]) -> float:
    """Raw silhouettes grow as the dimension shrinks, so embeddings compete by their mean normalised score."""
    low = min(curve.values())
    high = max(curve.values())
    return sum((score - low) / (high - low) for score in curve.values()) / len(curve) if high > low else high
