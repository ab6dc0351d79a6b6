"""Agglomerative clustering of a sparse graph of similarities, in rounds of many merges."""

from typing import Any

import torch
from torch import Tensor

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.errors import InputError
from torchclust.utils.options import Count, NonNegative

from ..shared.large_components import LargeComponents
from ..shared.linkage import TOLERANCE, by_averages, neighborhood_cosines
from ..shared.merges import Merges


def _edgeless_details(labels: Tensor) -> dict[str, Any]:
    return _details(_as_one_tree(Merges(labels.new_zeros(0, 2), len(labels))), labels[:0], 1.0)


@method(edgeless_details=_edgeless_details, details_on_host=True)
def average_linkage(
    graph: Graph,
    *,
    n_clusters: Count | None = None,
    threshold: NonNegative | None = None,
    tolerance: NonNegative = TOLERANCE,
) -> Clustering:
    """Merges the clusters with the highest mean similarity, again and again; gives a dendrogram.

    Two nodes without an edge have the similarity 0. If all weights are equal, that of two neighbours is instead the
    cosine of their neighbourhoods.

    After Dhulipala, Eisenstat, Łącki, Mirrokni and Shi, "Hierarchical agglomerative graph clustering in
    poly-logarithmic depth".

    Args:
        n_clusters: Cut the dendrogram here; by default where modularity is highest.
        threshold: Or make only the merges with at least this mean similarity, in weight units.
        tolerance: A merge may be less similar than the best by about this share, so that more fit into a round.
            0 is exact.

    Returns:
        A `Clustering`, with:

        - `details["dendrogram"]`: a linkage matrix as SciPy's. A merge's height is the largest weight less its
            similarity, and the components join last.
        - `details["similarity"]`: the mean similarity of each merge.
        - `details["crumbs"]`: a mask of the nodes in components too small for a cluster, if `n_clusters` leaves any.

    Examples:
        >>> import torchclust as tc
        >>> edges = [("a", "b", 5), ("b", "c", 1), ("c", "d", 4)]
        >>> tc.average_linkage(edges, threshold=2).to_dict()
        {'a': 0, 'b': 0, 'c': 1, 'd': 1}
    """
    if n_clusters and threshold is not None:
        raise InputError(f"n_clusters={n_clusters} and threshold={threshold} both say where to cut: give one of them")
    similarity = adjacency = graph._adjacency
    if not graph.is_weighted:
        similarity = adjacency.with_values(neighborhood_cosines(adjacency, adjacency.rows(), adjacency.indices))
    merges, means = by_averages(similarity, tolerance)
    tree = _as_one_tree(merges)
    large = LargeComponents(graph, n_clusters)
    if n_clusters:
        labels = large.cut(merges, n_clusters)
    elif threshold is None:
        labels = tree.labels(tree.most_modular(adjacency))
    else:
        labels = merges.labels(int((means >= threshold / graph._largest_weight).sum()))
    return large.result(labels, _details(tree, means, graph._largest_weight))


def _as_one_tree(merges: Merges) -> Merges:
    """As SciPy wants it: at last each further component joins the first."""
    roots = merges.labels(len(merges.ends)).unique()[1:]
    return Merges(torch.cat([merges.ends, torch.stack([torch.zeros_like(roots), roots], 1)]), merges.n_nodes)


def _details(tree: Merges, means: Tensor, largest: float) -> dict[str, Any]:
    similarities = largest * torch.nn.functional.pad(means.cpu().double(), (0, len(tree.ends) - len(means)))
    return {"dendrogram": tree.linkage((largest - similarities).clamp(min=0)), "similarity": similarities}
