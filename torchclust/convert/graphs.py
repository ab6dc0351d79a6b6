"""From the objects that users already hold to a `Graph`.

Foreign types are recognised by the modules of their classes, so none of those packages is imported.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import torch

from torchclust.core.arcs import Arcs, as_arcs
from torchclust.core.graph import Graph, graph_of_kind
from torchclust.core.kinds import EVERY_KIND
from torchclust.tables.origin import EntryPoint, Origin, Request
from torchclust.tables.weight_semantics import doubt_sparse_matrix, similarities, zeros_are_entries
from torchclust.utils.errors import InputError, warn
from torchclust_kernels.primitives.coalesce import Reduction

from . import from_arrays, from_libraries

_LIBRARIES: dict[tuple[str, str], Callable[[Any, Any], Arcs]] = {
    ("networkx", "Graph"): from_libraries.from_networkx,
    ("networkx", "OutMultiEdgeView"): from_libraries.from_multi_edges,
    ("networkx", "OutMultiEdgeDataView"): from_libraries.from_multi_edges,
    ("networkit", "Graph"): from_libraries.from_networkit,
    ("rustworkx", "PyGraph"): from_libraries.from_rustworkx,
    ("rustworkx", "PyDiGraph"): from_libraries.from_rustworkx,
    ("igraph", "Graph"): from_libraries.from_igraph,
    ("torch_geometric", "Data"): from_libraries.from_pyg,
    ("torch_geometric", "HeteroData"): from_libraries.refuse_hetero_data,
    ("torch_geometric", "EdgeIndex"): from_libraries.from_edge_index,
    ("torch_sparse", "SparseTensor"): from_libraries.from_torch_sparse,
}
_TABLES = {"pandas": ("DataFrame",), "polars": ("DataFrame", "LazyFrame"), "pyarrow": ("Table", "RecordBatch")}
_ENTRY_POINT = EntryPoint(("source", "target", "weight", "n_nodes", "combine", "transform", *EVERY_KIND), "as_graph")


def to_graph(data: Any) -> Graph:
    """With the default options."""
    return data if isinstance(data, Graph) else converted(data, "weight", None, "max", Request())


def converted(data: Any, weight: Any, n_nodes: int | None, combine: Reduction, request: Request) -> Graph:
    """`as_graph` for everything but files."""
    if (request.source, request.target) != (None, None) and not is_table(data):
        raise InputError(f"source and target name a table's columns, and this is a {type(data).__name__}: drop them")
    if isinstance(data, Graph) and not _asks_for_a_change(data, request):
        return data if weight is not None else _unweighted(data)
    if isinstance(data, Graph):  # it keeps the kinds that it has
        request = replace(request, directed=request.directed or data._is_directed)
        request = replace(request, signed=request.signed or data._is_signed)
    origin = Origin("the table" if is_table(data) else "the graph", _ENTRY_POINT)
    request = replace(request, weight=as_requested(weight))
    arcs = listed_arcs(data, weight, n_nodes, origin, request)
    if n_nodes is not None and n_nodes != len(arcs.names):
        raise InputError(f"n_nodes={n_nodes!r}, but the input has {len(arcs.names):,} nodes: leave n_nodes out")
    if combine == "max" and _is_multigraph(data) and _has_parallel_arcs(arcs):
        warn("parallel edges count once, with their largest weight: pass combine='sum' to as_graph to add them up")
    if _is_dense_matrix(data, arcs) and zeros_are_entries(request, len(arcs.sources), len(arcs.names)):
        arcs = from_arrays.from_every_entry(data)
    if _is_scipy(data) and weight is not None:
        arcs = _as_distances(origin, data, arcs, request)
    return graph_of_kind(
        arcs._replace(weights=similarities(origin, arcs, request)),
        request.directed,
        request.signed,
        combine,
        origin.notes,
    )


def default_arcs(data: Any) -> Arcs:
    """What `to_graph` would build its graph from."""
    origin = Origin("the graph", _ENTRY_POINT)
    arcs = listed_arcs(data, "weight", None, origin, Request())
    return arcs._replace(weights=similarities(origin, arcs, Request()))


def listed_arcs(data: Any, weight: Any, n_nodes: int | None, origin: Origin, request: Request) -> Arcs:
    if is_table(data):
        return _table_arcs(data, weight, origin, request)
    if hasattr(data, "obsp"):
        arcs = listed_arcs(from_libraries.neighbor_matrix(data), weight, n_nodes, origin, request)
        return arcs._replace(names=data.obs_names.tolist()) if data.obs_names.is_unique else arcs
    if isinstance(data, Graph):
        return _graph_arcs(data, request)
    is_directed = from_libraries.declares_directions(data)
    is_pyg_data = hasattr(data, "edge_index") and type(data).__name__ != "HeteroData"
    if request.bipartite and is_directed is None and not is_pyg_data:
        from .bipartite import from_two_id_spaces

        return from_two_id_spaces(data, weight)
    arcs = (
        from_libraries.from_pyg(data, weight, True) if request.signed and is_pyg_data else _arcs(data, weight, n_nodes)
    )
    if request.bipartite:
        from .bipartite import with_sides

        arcs = with_sides(arcs, from_libraries.marked_sides(data))
    return arcs._replace(is_directed=is_directed)


def _asks_for_a_change(graph: Graph, request: Request) -> bool:
    return (
        request.transform not in (None, "none")
        or (request.directed and not graph._is_directed and graph._is_right is None)
        or (request.bipartite and graph._is_right is None)
    )


def _graph_arcs(graph: Graph, request: Request) -> Arcs:
    matrix = graph._own_matrix()
    matrix = matrix if graph._is_directed else matrix.keep(matrix.indices < matrix.rows())
    arcs = Arcs(matrix.rows(), matrix.indices, matrix.values, graph._names)
    arcs = arcs._replace(is_right=graph._is_right, is_directed=graph._is_directed)
    if request.bipartite and graph._is_right is None:
        from .bipartite import with_sides

        return with_sides(arcs, None)
    return arcs


def is_table(data: Any) -> bool:
    """Of pandas, polars or Arrow. A pandas Series is one if its index holds pairs."""
    if type(data).__name__ == "Series" and getattr(getattr(data, "index", None), "nlevels", 1) == 2:
        return True
    return any(kind.__name__ in _TABLES.get(kind.__module__.partition(".")[0], ()) for kind in type(data).__mro__)


def as_requested(weight: Any) -> str | None:
    """`as_graph`'s option as `read_graph` spells it."""
    return "auto" if weight is not None and (not isinstance(weight, str) or weight == "weight") else weight


def _table_arcs(table: Any, weight: Any, origin: Origin, request: Request) -> Arcs:
    from torchclust.tables.edges import edges_of_any_shape
    from torchclust.tables.foreign import as_frame

    frame = as_frame(table, origin)
    if weight is None or isinstance(weight, str):
        return as_arcs(edges_of_any_shape(frame, request))
    arcs = as_arcs(edges_of_any_shape(frame, replace(request, weight=None)))
    return (
        arcs
        if arcs.is_matrix and len(weight) != len(arcs.sources)
        else arcs._replace(weights=from_arrays.as_tensor(weight, "weights").cpu())
    )


def _has_parallel_arcs(arcs: Arcs) -> bool:
    return len(torch.unique(arcs.sources * len(arcs.names) + arcs.targets)) < len(arcs.sources)


def _is_dense_matrix(data: Any, arcs: Arcs) -> bool:
    is_dense = isinstance(data, np.ndarray) or (isinstance(data, torch.Tensor) and data.layout == torch.strided)
    return is_dense and data.shape == (len(arcs.names),) * 2 and len(arcs.names) > 3


def _is_scipy(data: Any) -> bool:
    return any(kind.__module__.startswith("scipy.sparse") for kind in type(data).__mro__)


def _as_distances(origin: Origin, matrix: Any, arcs: Arcs, request: Request) -> Arcs:
    """In a sparse matrix of distances, as scikit-learn makes them, a stored zero joins two equal points."""
    if request.bipartite or request.signed or request.transform in ("none", "abs"):
        return arcs
    if request.transform is None:
        doubt_sparse_matrix(origin, matrix)
        return arcs
    whole = from_arrays.from_scipy(matrix, keeps_zeros=True)
    if request.transform != "inverse":
        return whole
    if n_zeros := int(((whole.weights == 0) & (whole.sources != whole.targets)).sum()):
        origin.assume(f"{n_zeros:,} stored zeros have no inverse, and join nothing: pass transform='gaussian'")
    return arcs


def _is_multigraph(data: Any) -> bool:
    return any(kind.__module__.startswith("networkx") and "Multi" in kind.__name__ for kind in type(data).__mro__)


def _unweighted(graph: Graph) -> Graph:
    if graph._matrix is not None:
        arcs = _graph_arcs(graph, Request())._replace(weights=None)
        return graph_of_kind(arcs, graph._is_directed, False, "max", graph._notes)
    ones = graph._adjacency.with_values(torch.ones_like(graph._adjacency.values))
    return replace(graph, _adjacency=ones, _largest_weight=1.0, _given_weights=None)


def _arcs(data: Any, weight: Any, n_nodes: int | None) -> Arcs:
    for kind in type(data).__mro__:
        package = kind.__module__.partition(".")[0]
        if kind.__name__ == "EdgeIndex" and n_nodes is not None:  # the caller's number wins
            return from_arrays.from_array(data.as_tensor(), weight, n_nodes)
        if convert := _LIBRARIES.get((package, kind.__name__)):
            return convert(data, weight)
    if _is_scipy(data):
        return from_arrays.from_scipy(data)
    if isinstance(data, torch.Tensor | np.ndarray):
        return from_arrays.from_array(data, weight, n_nodes)
    if isinstance(data, str | bytes | os.PathLike):
        raise InputError(f"graph={data!r} looks like a path: open it with read_graph, or call cluster")
    if isinstance(data, tuple) and data and all(isinstance(part, torch.Tensor | np.ndarray) for part in data):
        return from_arrays.from_columns(data, weight, n_nodes)
    if isinstance(data, dict):
        raise InputError(
            f"cannot make a graph of {type(data).__name__}: if it holds graphs, pass list(data.values()) to "
            "cluster_batch; if it holds each node's neighbours, pass networkx.Graph(data)"
        )
    if isinstance(data, Iterable):
        arcs = from_arrays.from_tuples(data, weight, n_nodes)
        _doubt_padding(arcs)
        return arcs
    raise InputError(
        f"cannot make a graph of {type(data).__name__}: pass a square matrix (SciPy, NumPy or torch), "
        "an array or list of edges, or a graph from NetworkX, igraph or PyG"
    )


def _doubt_padding(arcs: Arcs) -> None:
    names = arcs.names
    if -1 not in names or not all(isinstance(name, Integral) and int(name) >= -1 for name in names):
        return
    if not bool((arcs.sources == names.index(-1)).any()):
        warn("-1 stands only at the second end of edges, and was taken for a node; if it is padding, drop those edges")
