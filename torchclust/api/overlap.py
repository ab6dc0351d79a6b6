"""`overlapping_communities`."""

from typing import Any

import torch
from torch import Tensor

from torchclust.convert.align import aligned
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import as_usable
from torchclust.core.labels import by_size
from torchclust.utils.options import Fraction, checked
from torchclust_kernels.primitives.contract import sum_columns
from torchclust_kernels.primitives.scatter import scatter_count, scatter_max, scatter_sum

from .inputs import as_graph

MEMBER_SHARE = 0.7  # of the mean member's weight into the cluster; a single edge needs all of it
ABOVE_CHANCE = 2  # times the weight that a cluster would get from a node linked at random
CLEAR_SHARE = 0.4


@checked
def overlapping_communities(graph: Any, result: Any, *, threshold: Fraction = 0.4) -> list[set[Any]]:
    """The clusters of a partition as sets of names, each widened by the nodes that belong to it too.

    A node joins a further cluster if it is tied to it about as strongly as the members are: by 0.7 times their mean
    weight into it, or by all of that with a single edge. That weight must also be more than chance gives, and at least
    `threshold` times the most that the node has to any cluster.

    Args:
        graph: Anything that `as_graph` takes.
        result: A `Clustering`, whose order the sets keep, or labels in any form that the metrics take.
        threshold: Lower values give more overlap.

    Returns:
        A set of node names for each cluster, in the order of the clusters.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> bow_tie = nx.compose(nx.complete_graph(range(6)), nx.complete_graph(range(5, 11)))
        >>> tc.overlapping_communities(bow_tie, [0] * 6 + [1] * 5)
        [{0, 1, 2, 3, 4, 5}, {5, 6, 7, 8, 9, 10}]
    """
    graph = as_usable(as_graph(graph), "overlapping_communities", ["bipartite"])
    labels = aligned(result, graph._names).to(graph.device)
    labels = labels if isinstance(result, Clustering) else by_size(labels)
    communities = Clustering(labels, graph._names, {}, {}).communities()
    if graph._adjacency.nnz:
        for node, cluster in _further_memberships(graph, labels, len(communities), threshold).tolist():
            communities[cluster].add(graph._names[node])
    return communities


def _further_memberships(graph: Graph, labels: Tensor, n_clusters: int, threshold: float) -> Tensor:
    """A row for each: the node and the cluster."""
    adjacency = graph._adjacency
    links = sum_columns(adjacency, labels, n_clusters)
    n_edges = sum_columns(adjacency.with_values(torch.ones_like(adjacency.values)), labels, n_clusters).values
    nodes = links.rows()
    clusters = links.indices.long()
    strengths, total = graph._strengths
    by_chance = strengths[nodes] * scatter_sum(strengths, labels, n_clusters)[clusters] / total
    # With two or three clusters, even half of a node's weight is no more than a cluster's share of the graph.
    is_likely = links.values >= torch.minimum(ABOVE_CHANCE * by_chance, CLEAR_SHARE * strengths[nodes])
    is_strong = links.values >= threshold * scatter_max(links.values, nodes, graph.n_nodes)[nodes]
    is_own = clusters == labels[nodes]
    inner = scatter_sum(links.values * is_own, clusters, n_clusters)
    of_members = (inner / scatter_count(labels, n_clusters))[clusters]
    is_tied = (of_members > 0) & (links.values >= of_members * torch.where(n_edges > 1, MEMBER_SHARE, 1))
    joins = ~is_own & is_tied & is_strong & is_likely
    return torch.stack([nodes[joins], clusters[joins]], dim=1)
