"""`min_weight`."""

from dataclasses import replace

from torchclust.core.arcs import Arcs
from torchclust.core.graph import Graph, graph_of_kind
from torchclust.utils.errors import warn

ROUNDING = 1e-7  # a weight of 0.7 in float32 reaches min_weight=0.7


def without_weak_edges(graph: Graph, min_weight: float | None) -> Graph:
    """The weights are the graph's own, after any transform and merging. A negative one counts by its size."""
    if not min_weight:
        return graph
    matrix = graph._own_matrix()
    is_kept = matrix.values.abs() >= min_weight * (1 - ROUNDING)
    kept = matrix.keep(is_kept if graph._is_directed else is_kept & (matrix.rows() < matrix.indices))
    if graph.n_edges and not kept.nnz:
        warn(f"no edge reaches min_weight={min_weight:g}, so every node is alone: lower it")
    arcs = Arcs(kept.rows(), kept.indices, kept.values, graph._names)
    arcs = arcs._replace(is_right=graph._is_right, is_directed=graph._is_directed)
    note = f"dropped {graph.n_edges - kept.nnz:,} edges under the weight {min_weight:g}"
    return replace(graph_of_kind(arcs, graph._is_directed, graph._is_signed), _notes=(*graph.notes, note))
