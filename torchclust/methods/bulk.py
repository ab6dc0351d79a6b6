"""Spending a given number of clusters on the bulk of a graph, and not on its crumbs.

A component costs nothing to cut off, so any method would sooner give a cluster to each than divide the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.errors import warn
from torchclust.core.graph import Graph
from torchclust.core.labels import by_size, compact, component_labels
from torchclust.core.method import with_sides
from torchclust.core.subgraphs import induced_graph
from torchclust_kernels.scatter import scatter_count
from torchclust_kernels.sparse import ranges

from .repair.count import merge_by_ties

CRUMB = 0.2  # a component under this share of a cluster's mean size


def crumbs(components: Tensor, n_clusters: int) -> Tensor:
    """Which nodes lie in crumbs; none if too few would remain for the clusters."""
    is_crumb = scatter_count(components, len(components))[components] < CRUMB * len(components) / n_clusters
    return is_crumb & ((~is_crumb).sum() >= n_clusters)


def smallest_cluster(labels: Tensor) -> Tensor:
    """Where the crumbs go, so that they mix with the fewest nodes that are related. -1 is no cluster."""
    sizes = scatter_count(labels + 1, int(labels.max()) + 2)[1:]
    return sizes.masked_fill(sizes == 0, len(labels) + 1).argmin()


class Bulk:
    """A graph without its crumbs. Without `n_clusters`, that is the whole graph."""

    def __init__(self, graph: Graph, n_clusters: int | None) -> None:
        self.whole = self.graph = graph
        self.nodes = torch.arange(graph.n_nodes, device=graph.device)
        self.is_crumb = torch.zeros_like(self.nodes, dtype=torch.bool)
        self.components = self.nodes
        if not n_clusters or n_clusters == 1:
            return
        self.components = component_labels(graph._adjacency)
        is_crumb = crumbs(self.components, n_clusters)
        nodes = (~is_crumb).nonzero().squeeze(1)
        if len(nodes) < graph.n_nodes:
            self.nodes = nodes
            self.is_crumb = is_crumb
            self.graph = _whole_components(graph, nodes)

    @property
    def has_crumbs(self) -> bool:
        return self.graph is not self.whole

    def count(self, labels: Tensor) -> int:
        """How many of the whole graph's clusters lie in the bulk."""
        return compact(labels[self.nodes])[1]

    def widened(self, values: Tensor, of_crumbs: Tensor | float) -> Tensor:
        """From a row for each node of the bulk to one for each node."""
        wide = values.new_empty(self.whole.n_nodes, *values.shape[1:])
        wide[:] = of_crumbs
        return wide.index_put_((self.nodes,), values)

    def result(self, labels: Tensor, details: dict[str, Any] | None = None, **info: Any) -> Clustering:
        """From the bulk's labels."""
        if not self.has_crumbs:
            return Clustering.from_labels(self.whole, labels, details=details, **info)
        details = (details or {}) | {"crumbs": self.is_crumb}
        labels = self.widened(labels, smallest_cluster(labels))
        result = Clustering.from_labels(self.whole, labels, details=details, **info)
        placed = self.is_crumb.nonzero().squeeze(1)
        warn(
            f"{len(placed):,} of the {self.whole.n_nodes:,} nodes lie in components too small for a cluster of "
            f"their own, so they were all put in cluster {int(result.labels[placed[0]])}: details['crumbs'] marks "
            "them; drop n_clusters to keep every component apart"
        )
        return result

    def merged_down(self, labels: Tensor, n_clusters: int | None) -> Tensor:
        """From labels of the whole graph to at most so many in the bulk."""
        labels = labels.to(self.nodes.device)[self.nodes]
        return merge_by_ties(self.graph._adjacency, labels, n_clusters) if n_clusters else labels

    def run(self, cluster: Callable[[Graph], Clustering]) -> Clustering:
        """For a method whose only details by node are nested `levels`."""
        found = cluster(self.graph)
        if not self.has_crumbs:
            return found
        result = self.result(found.labels, found.details, **found.info)
        if levels := found.details.get("levels"):
            finer = [self.widened(level, self.whole.n_nodes + self.components) for level in levels[:-1]]
            result.details["levels"] = [*(by_size(level) for level in finer), result.labels]
        return with_sides(result, self.whole)


def _whole_components(graph: Graph, nodes: Tensor) -> Graph:
    """The graph on ascending nodes that no edge leaves. They are named by their places."""
    if not graph._is_plain:
        return induced_graph(graph, nodes, range(len(nodes)))
    adjacency = graph._adjacency
    weights = graph._given_weights
    if weights is not None:
        weights = weights[ranges(adjacency.indptr[nodes], adjacency.lengths()[nodes])[1]]
    return replace(
        graph, _adjacency=adjacency.among(nodes), _names=range(len(nodes)), _given_weights=weights, _weightless_pairs=0
    )
