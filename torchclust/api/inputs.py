"""`as_graph`."""

import os
from dataclasses import replace
from typing import Any

from torchclust.convert.graphs import as_requested, converted
from torchclust.convert.weak_edges import without_weak_edges
from torchclust.core.graph import Graph
from torchclust.tables.origin import Request, Transform
from torchclust.utils.options import NonNegative, check_option
from torchclust_kernels.primitives.coalesce import Reduction


def as_graph(
    data: Any,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: Any = "weight",
    n_nodes: int | None = None,
    combine: Reduction = "max",
    transform: Transform | None = None,
    min_weight: float | None = None,
    directed: bool = False,
    bipartite: bool = False,
    signed: bool = False,
) -> Graph:
    """Make a `Graph` of whatever holds one. Tensors stay on their device, and the input is never changed.

    Args:
        data: A square adjacency matrix (SciPy, NumPy, dense or sparse torch); an edge array (m × 2,
            2 × m, or m × 3 with weights); `(edge_index, weights)`; a list of `(u, v)` or
            `(u, v, weight)`; a graph of NetworkX, igraph or PyG; a table of pandas, polars or Arrow;
            an AnnData object with its neighbours; or a path.
        source: In a table or a file, the column of one end, by title or by number from 0.
        target: The column of the other end.
        weight: The attribute or column of the weights, or one number for each edge; None ignores weights.
        n_nodes: For an edge array: its ids are positions among this many nodes, isolated ones included.
        combine: How the weights of reversed and repeated edges merge: "max", "sum" or "mean".
        transform: Makes similarities of distances, p-values or E-values, as in `read_graph`.
        min_weight: Drop the edges that are lighter than this, after `transform` and `combine`, and keep their nodes.
        directed: Keep the directions of the edges.
        bipartite: The two ends of an edge, or a matrix's rows and columns, are two kinds of node with ids of their own.
        signed: Keep negative weights, which push nodes apart.

    Returns:
        A `Graph`, whose `notes` say what was merged or dropped.

    Examples:
        >>> import torchclust as tc
        >>> tc.as_graph([("a", "b", 2.0), ("b", "c", -1.0)], signed=True)
        Graph(3 nodes, 2 edges, signed, weighted, on cpu)
    """
    check_option("transform", transform, Transform | None)
    min_weight = check_option("min_weight", min_weight, NonNegative | None)
    request = Request(
        source=check_option("source", source, str | int | None),
        target=check_option("target", target, str | int | None),
        transform=transform,
        directed=check_option("directed", directed, bool),
        bipartite=check_option("bipartite", bipartite, bool),
        signed=check_option("signed", signed, bool),
    )
    if not isinstance(data, str | os.PathLike):
        return without_weak_edges(converted(data, weight, n_nodes, combine, request), min_weight)
    from torchclust.io.graphs.read import ENTRY_POINT, read_path

    weight = check_option("weight", weight, str | int | None)
    request = replace(request, weight=as_requested(weight) if isinstance(weight, str) else weight)
    graph = read_path(data, None, ENTRY_POINT._replace(owner="read_graph"), None, request, combine)
    return without_weak_edges(graph, min_weight)
