"""`as_graph`."""

import os
from typing import Any

from torchclust.core.convert import to_graph
from torchclust.core.graph import Graph
from torchclust_kernels.coalesce import Reduction


def as_graph(data: Any, *, weight: Any = "weight", n_nodes: int | None = None, combine: Reduction = "max") -> Graph:
    """Make a `Graph` of whatever holds one. Tensors stay on their device, and the input is never changed.

    Args:
        data: A square adjacency matrix (SciPy, NumPy, dense or sparse torch); an edge array (m × 2,
            2 × m, or m × 3 with weights); `(edge_index, weights)`; a list of `(u, v)` or
            `(u, v, weight)`; a graph of NetworkX, igraph or PyG; a pandas edge table; or a path.
        weight: The attribute or column of the weights, or one number an edge; None ignores weights.
        n_nodes: For an edge array: its ids are positions among this many nodes, isolated ones included.
        combine: How the weights of reversed and repeated edges merge: "max", "sum" or "mean".
    """
    if isinstance(data, str | os.PathLike):
        from torchclust.io.read import read_graph

        return read_graph(
            data, weight="auto" if isinstance(weight, str) and weight == "weight" else weight, combine=combine
        )
    return to_graph(data, weight=weight, n_nodes=n_nodes, combine=combine)
