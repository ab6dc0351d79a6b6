"""Greedy merging, after Clauset, Newman and Moore, "Finding community structure in very large networks"."""

from typing import Any

import torch
from torch import Tensor

from torchclust._method import check_size, method
from torchclust.core.adjacency import strengths
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, NonNegative
from torchclust_kernels.modularity.greedy import greedy_merges

from ..shared.large_components import LargeComponents
from ..shared.merges import Merges


def _edgeless_details(labels: Tensor) -> dict[str, Any]:
    no_merges = torch.zeros(0, 4, dtype=torch.float64)
    return {"dendrogram": no_merges, "modularity": no_merges[:, 0]}


@method(edgeless_details=_edgeless_details, min_device_edges=None, details_on_host=True)
def greedy_modularity(
    graph: Graph,
    *,
    n_clusters: Count | None = None,
    resolution: NonNegative = 1.0,
    size_limit: Count | None = 100_000,
) -> Clustering:
    """Merges the two clusters that raise modularity most, again and again; gives a dendrogram.

    The merges are sequential, and run on the host.

    After Clauset, Newman and Moore, "Finding community structure in very large networks".

    Args:
        n_clusters: Cut the dendrogram here; by default where modularity is highest.
        resolution: Higher values give more and smaller clusters.
        size_limit: The most nodes, since the time can grow with their square; None for no limit.

    Returns:
        A `Clustering`, with:

        - `details["dendrogram"]`: a linkage matrix as SciPy's, with the step as the height and a tree for each
            component.
        - `details["modularity"]`: its value after each merge.
        - `details["crumbs"]`: a mask of the nodes in components too small for a cluster, if `n_clusters` leaves any.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.greedy_modularity(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    check_size("greedy_modularity", graph.n_nodes, "nodes", size_limit, "leiden")
    adjacency = graph._adjacency.to("cpu")
    sizes = strengths(adjacency)
    total = float(sizes.sum())
    pairs, gains = greedy_merges(adjacency, sizes, resolution / total)
    scores = torch.cat([gains.new_zeros(1), 2 * gains.cumsum(0) / total]) - resolution * (sizes / total).square().sum()
    large = LargeComponents(graph, n_clusters)
    merges = Merges(pairs, graph.n_nodes)
    return large.result(
        large.cut(merges, n_clusters) if n_clusters else merges.labels(int(scores.argmax())),
        details={"dendrogram": merges.linkage(torch.arange(1, len(pairs) + 1)), "modularity": scores[1:]},
        iterations=len(pairs),
    )
