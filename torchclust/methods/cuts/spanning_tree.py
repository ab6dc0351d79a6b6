"""Single linkage: a spanning tree of the closest edges, less those that bridge gaps."""

from typing import Literal

import torch

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count

from ..shared.large_components import LargeComponents
from ..shared.linkage import by_excess, neighborhood_cosines, spanning_forest
from ..shared.merges import Merges


@method(edgeless_details=lambda labels: {"tree": (labels[:0], labels[:0], labels[:0].float())})
def spanning_tree(
    graph: Graph, *, n_clusters: Count | None = None, distances: bool = False, cut: Literal["gaps", "weakest"] = "gaps"
) -> Clustering:
    """Cuts the best spanning tree at its gaps: for well separated clusters of any shape.

    Among equal weights, an edge counts as closer if its ends have a larger share of their neighbours in common.

    After Zahn, "Graph-theoretical methods for detecting and describing gestalt clusters".

    Args:
        n_clusters: By default the number with the highest modularity.
        distances: The weights are distances, so smaller is closer. An edge of weight 0 is still no edge.
        cut: Which edges of the tree go first: those much weaker than a large group on either side (gaps), or simply
            the weakest, as in plain single linkage.

    Returns:
        A `Clustering`, with:

        - `details["tree"]`: the two ends and the weight of each tree edge, closest first.
        - `details["crumbs"]`: a mask of the nodes in components too small for a cluster, if `n_clusters` leaves any.

    Examples:
        >>> import torchclust as tc
        >>> edges = [("a", "b", 5), ("b", "c", 1), ("c", "d", 4)]
        >>> tc.spanning_tree(edges, n_clusters=2).to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    adjacency = graph._adjacency
    n_nodes = graph.n_nodes
    entries = (adjacency.rows() < adjacency.indices).nonzero().squeeze(1)
    ones = adjacency.rows()[entries]
    others = adjacency.indices[entries].long()
    weights = graph._weights()[entries]
    cosines = neighborhood_cosines(adjacency, ones, others)
    order = torch.argsort(cosines, descending=True, stable=True)
    order = order[torch.argsort(weights[order], descending=not distances, stable=True)]
    tree = order[spanning_forest(ones[order], others[order], n_nodes)]
    merges = Merges(torch.stack([ones[tree], others[tree]], 1), n_nodes)
    if cut == "gaps":
        closeness = adjacency.values[entries[tree]] * (-1 if distances else 1)
        merges = by_excess(merges, closeness if graph.is_weighted else cosines[tree])
    scored = adjacency.with_values(torch.ones_like(adjacency.values)) if distances else adjacency
    chosen = n_clusters or n_nodes - merges.most_modular(scored)
    large = LargeComponents(graph, n_clusters)
    details = {"tree": (ones[tree], others[tree], weights[tree])}
    return large.result(large.cut(merges, chosen), details, options={"n_clusters": chosen})
