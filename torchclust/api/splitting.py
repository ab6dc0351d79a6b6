"""How each method clusters a cluster again, and the sizes that `cluster` keeps to."""

from collections import deque
from collections.abc import Callable
from itertools import chain
from typing import Any

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import by_size
from torchclust.core.method import kinds_of, running
from torchclust.core.subgraphs import induced_graph
from torchclust.methods.climbing.multilevel import Settings
from torchclust.methods.repair.large_clusters import Splitter, by_modularity, finer_levels
from torchclust.methods.repair.small_clusters import absorb_small
from torchclust_kernels.scatter import scatter_count

# These cluster each component as if it were alone, so one run serves all pieces.
BY_COMPONENTS = ("mcl", "label_propagation", "leiden", "louvain")
# Options that speak of the whole graph.
NOT_FOR_PIECES = ("n_clusters", "initial", "fixed", "checkpoint", "distributed", "progress")
# Details that speak of the clusters by their old numbers.
OUTDATED = ("memberships", "overlap", "cores", "previous")


def splitter_of(function: Callable[..., Clustering], options: dict[str, Any]) -> Splitter:
    """`auto` has chosen not to divide its clusters, so they are divided by Leiden."""
    name = function.__name__
    options = {option: value for option, value in options.items() if option not in NOT_FOR_PIECES}
    if name in ("auto", "leiden", "louvain") and options.get("objective", "modularity") == "modularity":
        settings = Settings(
            refine=name != "louvain",
            max_iter=options.get("max_iter", 20),
            tolerance=options.get("tolerance", 0.01),
            seed=options["seed"],
        )
        return by_modularity(settings, options.get("resolution", 1.0))

    def usable(graph: Graph) -> Graph:
        """The first run has warned of what the method ignores."""
        kinds = kinds_of(function)
        return graph if "bipartite" in kinds or (kinds and graph._is_directed) else graph._plain()

    def in_one_run(graph: Graph, _pieces: Tensor) -> Tensor:
        return function(usable(graph), **options).labels

    def in_turn(graph: Graph, pieces: Tensor) -> Tensor:
        labels = torch.empty_like(pieces)
        sizes = scatter_count(pieces, int(pieces.max()) + 1).tolist()
        for nodes in torch.argsort(pieces, stable=True).split(sizes):
            labels[nodes] = function(induced_graph(usable(graph), nodes, range(len(nodes))), **options).labels
        return labels

    return in_one_run if name in BY_COMPONENTS else in_turn


def without_small(graph: Graph, result: Clustering, least_size: int) -> Clustering:
    if not graph._adjacency.nnz:
        return result
    labels = absorb_small(graph._adjacency, result.labels, least_size)
    return _relabelled(result, labels, min_cluster_size=least_size)


def without_large(
    graph: Graph, result: Clustering, most_size: int, least_size: int | None, split: Splitter, seed: int
) -> Clustering:
    with running(result.info["method"], graph.device) as record:
        labels = deque(chain([result.labels], finer_levels(graph, result.labels, most_size, split, seed)), maxlen=1)[0]
        if labels is result.labels:
            result.info["max_cluster_size"] = most_size
            return result
        if least_size and graph._adjacency.nnz:
            labels = absorb_small(graph._adjacency, labels, least_size, most_size)
    capped = _relabelled(result, labels, max_cluster_size=most_size, seconds=result.info["seconds"] + record["seconds"])
    if "levels" in capped.details:
        cut = (by_size(level * len(labels) + capped.labels) for level in capped.details["levels"][:-1])
        capped.details["levels"] = list({int(level.max()): level for level in [*cut, capped.labels]}.values())
    if "quality" in capped.info:
        capped.info["quality"] = None
    return capped


def _relabelled(result: Clustering, labels: Tensor, **info: Any) -> Clustering:
    details = {name: value for name, value in result.details.items() if name not in OUTDATED}
    return Clustering(by_size(labels), result._names, result.info | info, details)
