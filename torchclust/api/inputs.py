"""`as_graph`."""

import os
from typing import Any

from torchclust.core.convert import as_requested, to_graph
from torchclust.core.graph import Graph
from torchclust.core.options import check_option
from torchclust.core.origin import Request, Transform
from torchclust_kernels.coalesce import Reduction


def as_graph(
    data: Any,
    *,
    weight: Any = "weight",
    n_nodes: int | None = None,
    combine: Reduction = "max",
    transform: Transform | None = None,
) -> Graph:
    """Make a `Graph` of whatever holds one. Tensors stay on their device, and the input is never changed.

    Args:
        data: A square adjacency matrix (SciPy, NumPy, dense or sparse torch); an edge array (m × 2,
            2 × m, or m × 3 with weights); `(edge_index, weights)`; a list of `(u, v)` or
            `(u, v, weight)`; a graph of NetworkX, igraph or PyG; a table of pandas, polars or Arrow;
            or a path.
        weight: The attribute or column of the weights, or one number an edge; None ignores weights.
        n_nodes: For an edge array: its ids are positions among this many nodes, isolated ones included.
        combine: How the weights of reversed and repeated edges merge: "max", "sum" or "mean".
        transform: Makes similarities of distances, p-values or E-values, as in `read_graph`.
    """
    check_option("transform", transform, Transform | None)
    if not isinstance(data, str | os.PathLike):
        return to_graph(data, weight=weight, n_nodes=n_nodes, combine=combine, transform=transform)
    from torchclust.io.read import DOOR, read_file
    from torchclust.io.source import Source

    check_option("weight", weight, str | int | None)
    request = Request(weight=as_requested(weight) if isinstance(weight, str) else weight, transform=transform)
    return read_file(Source(data, door=DOOR._replace(owner="read_graph")), None, request, combine)
