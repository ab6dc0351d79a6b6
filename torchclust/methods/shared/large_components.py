"""Spending a given number of clusters on the large components of a graph, and not on the small ones.

A component costs nothing to cut off, so any method would sooner give a cluster to each than divide the rest.
"""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torchclust._method import with_sides
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph, induced_graph
from torchclust.core.kinds import net_weights
from torchclust.core.labels import by_size, compact, component_labels
from torchclust.utils.errors import warn
from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.random import hashed
from torchclust_kernels.primitives.scatter import scatter_argmax, scatter_count
from torchclust_kernels.sparse import Csr, ranges

from .merges import Merges
from .repair.count import merge_by_ties

SMALL_SHARE = 0.2  # a component under this share of a cluster's mean size


def in_small_components(components: Tensor, n_clusters: int, is_fixed: Tensor | None = None) -> Tensor:
    """Which nodes lie in small components; none if too few would remain. One with a fixed node is never small."""
    in_small = scatter_count(components, len(components))[components] < SMALL_SHARE * len(components) / n_clusters
    if is_fixed is not None:
        in_small &= scatter_count(components[is_fixed], len(components))[components] == 0
    return in_small & ((~in_small).sum() >= n_clusters)


def smallest_cluster(labels: Tensor) -> Tensor:
    """Where the small components go, so that they mix with the fewest nodes that are related. -1 is no cluster."""
    sizes = scatter_count(labels + 1, int(labels.max()) + 2)[1:]
    return sizes.masked_fill(sizes == 0, len(labels) + 1).argmin()


class LargeComponents:
    """A graph without its small components. Without `n_clusters`, that is the whole graph."""

    def __init__(self, graph: Graph, n_clusters: int | None, is_fixed: Tensor | None = None) -> None:
        self.whole = self.graph = graph
        self.nodes = torch.arange(graph.n_nodes, device=graph.device)
        self.in_small = torch.zeros_like(self.nodes, dtype=torch.bool)
        self.components = self.nodes
        if not n_clusters or n_clusters == 1:
            return
        self.components = component_labels(graph._adjacency)
        in_small = in_small_components(self.components, n_clusters, is_fixed)
        nodes = (~in_small).nonzero().squeeze(1)
        if len(nodes) < graph.n_nodes:
            self.nodes = nodes
            self.in_small = in_small
            self.graph = _whole_components(graph, nodes)

    @property
    def has_small(self) -> bool:
        return self.graph is not self.whole

    def count(self, labels: Tensor) -> int:
        """How many of the whole graph's clusters lie in the large components."""
        return compact(labels[self.nodes])[1]

    def widened(self, values: Tensor, of_small: Tensor | float) -> Tensor:
        """From a row for each node of the large components to one for each node."""
        wide = values.new_empty(self.whole.n_nodes, *values.shape[1:])
        wide[:] = of_small
        return wide.index_put_((self.nodes,), values)

    def result(self, labels: Tensor, details: dict[str, Any] | None = None, **info: Any) -> Clustering:
        """From the large components' labels."""
        if not self.has_small:
            return Clustering.from_labels(self.whole, labels, details=details, **info)
        details = (details or {}) | {"crumbs": self.in_small}
        if self.whole._is_signed:
            labels = _by_net_weight(net_weights(self.whole), self.widened(by_size(labels), -1), self.components)
        else:
            labels = self.widened(labels, smallest_cluster(labels))
        result = Clustering.from_labels(self.whole, labels, details=details, **info)
        placed = result.labels[self.in_small]
        first, last = torch.stack(placed.aminmax()).tolist()
        where = f"all put in cluster {first}" if first == last else "put where they have least negative weight"
        warn(
            f"{len(placed):,} of the {self.whole.n_nodes:,} nodes lie in components too small for a cluster of "
            f"their own, so they were {where}: details['crumbs'] marks them; drop n_clusters to keep every "
            "component apart"
        )
        return result

    def merged_down(self, labels: Tensor, n_clusters: int | None) -> Tensor:
        """From labels of the whole graph to at most so many in the large components."""
        labels = labels.to(self.nodes.device)[self.nodes]
        return merge_by_ties(self.graph._adjacency, labels, n_clusters) if n_clusters else labels

    def cut(self, merges: Merges, n_clusters: int) -> Tensor:
        """The large components' labels, after as many of their merges as leave so many clusters."""
        is_large = ~self.in_small.to(merges.ends.device)[merges.ends[:, 0]]
        return self.merged_down(merges.taken(is_large).labels(self.graph.n_nodes - n_clusters), n_clusters)

    def with_small(self, found: Clustering) -> Clustering:
        """From a result on the large components whose only details by node are nested `levels`."""
        if not self.has_small:
            return found
        result = self.result(found.labels, found.details, **found.info)
        if levels := found.details.get("levels"):
            finer = [self.widened(level, self.whole.n_nodes + self.components) for level in levels[:-1]]
            result.details["levels"] = [*(by_size(level) for level in finer), result.labels]
        return with_sides(result, self.whole)


def _by_net_weight(net: Csr, labels: Tensor, components: Tensor) -> Tensor:
    """Give each small component, labelled -1, the smallest cluster that it has no negative edge to.

    If there is none, it gets the least negative. The clusters are numbered by size. Of two small components with an
    edge between them, one waits for the other.
    """
    n_nodes = len(labels)
    n_clusters = int(labels.max()) + 1
    tie_breaks = hashed(0, components)
    while len(nodes := (labels < 0).nonzero().squeeze(1)):
        edges = net.take(nodes)
        own = components[nodes][edges.rows()]
        is_placed = labels[edges.indices] >= 0
        must_wait = scatter_count(own[~is_placed & (tie_breaks[edges.indices] < tie_breaks[own])], n_nodes) > 0
        ranks = n_clusters - 1 - labels[edges.indices]  # from the smallest
        ties = coalesce(own[is_placed], ranks[is_placed], edges.values[is_placed], (n_nodes, n_clusters))
        rows = ties.rows()
        is_leading = ties.indices == torch.arange(ties.nnz, device=rows.device) - ties.indptr[rows]
        choice = scatter_count(rows[is_leading], n_nodes)  # the first rank without a tie
        tied_to_all = (choice == n_clusters).nonzero().squeeze(1)
        choice[tied_to_all] = ties.indices[scatter_argmax(ties.values, rows, n_nodes)[tied_to_all]].long()
        labels = labels.where((labels >= 0) | must_wait[components], n_clusters - 1 - choice[components])
    return labels


def _whole_components(graph: Graph, nodes: Tensor) -> Graph:
    """The graph on ascending nodes that no edge leaves. They are named by their positions."""
    if not graph._is_plain:
        return induced_graph(graph, nodes, range(len(nodes)))
    adjacency = graph._adjacency
    weights = graph._given_weights
    if weights is not None:
        weights = weights[ranges(adjacency.indptr[nodes], adjacency.lengths()[nodes])[1]]
    return replace(
        graph,
        _adjacency=adjacency.among(nodes),
        _names=range(len(nodes)),
        _given_weights=weights,
        _weightless_pairs=0,
        _firsts=None,
    )
