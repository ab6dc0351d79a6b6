"""Clustering by shared near neighbours, after Jarvis and Patrick."""

import torch

from torchclust._method import method
from torchclust.core.adjacency import edge_ends, ranks_in_rows
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, Whole
from torchclust_kernels.primitives.common_neighbors import count_shared
from torchclust_kernels.primitives.components import components

from ..shared.linkage import at_best_gaps, neighborhood_cosines


@method()
def shared_neighbors(graph: Graph, *, threshold: Whole | None = None, n_neighbors: Count | None = None) -> Clustering:
    """Jarvis-Patrick: keeps the edges whose ends have enough neighbours in common.

    After Jarvis and Patrick, "Clustering using a similarity measure based on shared near neighbors".

    Args:
        threshold: The fewest common neighbours for which an edge stays, as in the paper. By default it is their share
            that counts, and each group gets a threshold of its own, so that the modularity is highest.
        n_neighbors: Count only each node's heaviest edges, this many, ties by position; an edge must then be
            among those of both its ends. By default all edges count, whatever their weight.

    Returns:
        A `Clustering`, whose `details` are empty.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.shared_neighbors(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    lists = mutual = graph._adjacency
    if n_neighbors:
        is_near = ranks_in_rows(lists) < n_neighbors
        mirrors = torch.argsort(lists.indices, stable=True)  # the same edge from its other end
        mutual = lists.keep(is_near & is_near[mirrors])
        lists = lists.keep(is_near)
    ones, others = edge_ends(mutual)
    if threshold is None:
        labels = at_best_gaps(mutual, ones, others, neighborhood_cosines(lists, ones, others))
    else:
        stays = count_shared(lists, ones, others) >= threshold
        labels = components(ones[stays], others[stays], graph.n_nodes)
    return Clustering.from_labels(graph, labels)
