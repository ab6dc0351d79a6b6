"""From the objects that users already hold to a `Graph`.

Foreign types are recognised by the modules of their classes, so none of those packages is imported.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from torchclust_kernels.coalesce import Reduction

from . import from_arrays, from_libraries
from .build import build_graph
from .errors import InputError, warn
from .from_arrays import Arcs
from .graph import Graph

_LIBRARIES: dict[tuple[str, str], Callable[[Any, Any], Arcs]] = {
    ("networkx", "Graph"): from_libraries.from_networkx,
    ("networkx", "OutMultiEdgeView"): from_libraries.from_multi_edges,
    ("networkx", "OutMultiEdgeDataView"): from_libraries.from_multi_edges,
    ("networkit", "Graph"): from_libraries.from_networkit,
    ("rustworkx", "PyGraph"): from_libraries.from_rustworkx,
    ("rustworkx", "PyDiGraph"): from_libraries.from_rustworkx,
    ("igraph", "Graph"): from_libraries.from_igraph,
    ("pandas", "DataFrame"): from_libraries.from_pandas,
    ("torch_geometric", "Data"): from_libraries.from_pyg,
    ("torch_geometric", "HeteroData"): from_libraries.refuse_hetero_data,
    ("torch_geometric", "EdgeIndex"): from_libraries.from_edge_index,
    ("torch_sparse", "SparseTensor"): from_libraries.from_torch_sparse,
}


def to_graph(data: Any, *, weight: Any = "weight", n_nodes: int | None = None, combine: Reduction = "max") -> Graph:
    """`as_graph` for everything but files."""
    if isinstance(data, Graph):
        return data if weight is not None else _unweighted(data)
    sources, targets, weights, names = _arcs(data, weight, n_nodes)
    if n_nodes is not None and n_nodes != len(names):
        raise InputError(f"n_nodes={n_nodes!r}, but the input has {len(names):,} nodes: leave n_nodes out")
    if combine == "max" and _is_multigraph(data) and len(torch.unique(sources * len(names) + targets)) < len(sources):
        warn("parallel edges count once, with their largest weight: pass combine='sum' to as_graph to add them up")
    return build_graph(sources, targets, None if weight is None else weights, names, combine)


def _is_multigraph(data: Any) -> bool:
    return any(kind.__module__.startswith("networkx") and "Multi" in kind.__name__ for kind in type(data).__mro__)


def _unweighted(graph: Graph) -> Graph:
    ones = graph._adjacency.with_values(torch.ones_like(graph._adjacency.values))
    return replace(graph, _adjacency=ones, _largest_weight=1.0, _given_weights=None)


def _arcs(data: Any, weight: Any, n_nodes: int | None) -> Arcs:
    for kind in type(data).__mro__:
        package = kind.__module__.partition(".")[0]
        if kind.__name__ == "EdgeIndex" and n_nodes is not None:  # the caller's number wins
            return from_arrays.from_array(data.as_tensor(), weight, n_nodes)
        if convert := _LIBRARIES.get((package, kind.__name__)):
            return convert(data, weight)
        if kind.__module__.startswith("scipy.sparse"):
            return from_arrays.from_scipy(data)
    if isinstance(data, torch.Tensor | np.ndarray):
        return from_arrays.from_array(data, weight, n_nodes)
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(f"graph={data!r} looks like a path: open it with read_graph, or call cluster")
    if isinstance(data, tuple) and data and all(isinstance(part, torch.Tensor | np.ndarray) for part in data):
        return from_arrays.from_columns(data, weight, n_nodes)
    if isinstance(data, Iterable) and not isinstance(data, dict):
        return from_arrays.from_tuples(data, weight, n_nodes)
    raise InputError(
        f"cannot make a graph of {type(data).__name__}: pass a square matrix (SciPy, NumPy or torch), "
        "an array or list of edges, or a graph from NetworkX, igraph or PyG"
    )
