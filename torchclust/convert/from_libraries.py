"""Arcs from the graph types of other libraries."""

from numbers import Real
from typing import Any

import numpy as np
import torch

from torchclust.core.arcs import Arcs
from torchclust.utils.errors import InputError, warn

from .from_arrays import check_absent_weight, from_ids, from_matrix_entries, from_tuples, no_such_weight


def from_networkx(graph: Any, weight: Any) -> Arcs:
    arcs = from_tuples(graph.edges(data=True), weight, None, graph.nodes)
    if isinstance(weight, str) and weight != "weight" and len(arcs.sources) and arcs.weights is None:
        raise no_such_weight(weight)
    return arcs


def from_multi_edges(edges: Any, weight: Any) -> Arcs:
    """A view of a MultiGraph's edges, whose third items may be keys."""
    has_keys = getattr(edges, "keys", True) is not False
    return from_tuples((edge[:2] + edge[3:] if has_keys else edge for edge in edges), weight, None)


def _attribute(weight: Any, attributes: Any, read: Any) -> Any:
    """The weights that `weight` names or is; None if the default name is absent."""
    if not isinstance(weight, str):
        return weight
    if weight not in attributes and weight != "weight":
        raise no_such_weight(weight)
    return read(weight) if weight in attributes else None


def from_igraph(graph: Any, weight: Any) -> Arcs:
    weights = _attribute(
        weight,
        graph.es.attributes(),
        lambda name: [1.0 if value is None else value for value in graph.es[name]],
    )
    if weights is None and weight is not None:
        check_absent_weight(weight, graph.es.attributes())
    title = next((title for title in ("name", "_nx_name") if title in graph.vs.attributes()), None)
    names = graph.vs[title] if title else range(graph.vcount())
    if len(set(names)) < len(names):
        raise InputError("the igraph graph's vertex names repeat: make them distinct, or delete vs['name']")
    ends = torch.from_numpy(np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)).T
    return from_ids(ends, weights, len(names), are_positions=True)._replace(
        names=names, title=weight if isinstance(weight, str) else None
    )


def from_pyg(data: Any, weight: Any, signed: bool = False) -> Arcs:
    if getattr(data, "edge_index", None) is None:
        raise InputError("the Data object has no edge_index: pass its adjacency matrix, or knn_graph of its features")
    if isinstance(weight, str) and weight == "weight":
        weight = _pyg_weight(data, signed)
    weights = _attribute(weight, data, lambda name: data[name].squeeze(1) if data[name].ndim == 2 else data[name])
    ends = data.edge_index
    return from_ids(
        ends.as_tensor() if hasattr(ends, "as_tensor") else ends, weights, data.num_nodes, are_positions=True
    )


def _pyg_weight(data: Any, signed: bool) -> str:
    if "edge_weight" in data or "weight" in data or "edge_attr" not in data:
        return "edge_weight" if "edge_weight" in data else "weight"
    attributes = data["edge_attr"]
    if attributes.shape[1:].numel() == 1 and (signed or bool((attributes >= 0).all())):
        return "edge_attr"
    warn(
        f"edge_attr has shape {tuple(attributes.shape)} or negative values, so it is not taken for weights: "
        "pass as_graph one number for each edge as weight=, or weight=None"
    )
    return "weight"


def from_edge_index(index: Any, weight: Any) -> Arcs:
    """PyG's `EdgeIndex`, which may know the number of nodes."""
    n_nodes = None if None in index.sparse_size() else max(index.sparse_size())
    weights = None if isinstance(weight, str) else weight
    return from_ids(index.as_tensor().long(), weights, n_nodes, are_positions=True)


def refuse_hetero_data(_data: Any, _weight: Any) -> Arcs:
    raise InputError("HeteroData has several kinds of node or edge: pass data.to_homogeneous(), or one edge_index")


def from_networkit(graph: Any, weight: Any) -> Arcs:
    return from_tuples(graph.iterEdgesWeights(), weight, None, graph.iterNodes())


def from_rustworkx(graph: Any, weight: Any) -> Arcs:
    """Nodes are their indices. An edge's payload is its weight, or a dictionary with that, or anything else for 1."""
    edges = graph.weighted_edge_list()
    return from_tuples(
        (edge if isinstance(edge[2], Real | dict) else edge[:2] for edge in edges), weight, None, graph.node_indices()
    )


def from_torch_sparse(matrix: Any, _weight: Any) -> Arcs:
    rows, cols, values = matrix.coo()
    return from_matrix_entries(rows, cols, values, matrix.sparse_sizes())


def declares_directions(graph: Any) -> bool | None:
    """Whether a library's graph is directed; None for an input that does not say."""
    packages = {kind.__module__.partition(".")[0] for kind in type(graph).__mro__}
    if "rustworkx" in packages:
        return type(graph).__name__ == "PyDiGraph"
    if "networkit" in packages:
        return graph.isDirected()
    if packages & {"networkx", "igraph"}:
        owner = getattr(graph, "_graph", graph) if not hasattr(graph, "is_directed") else graph  # of a view of edges
        return owner.is_directed() if hasattr(owner, "is_directed") else None
    return None


def marked_sides(graph: Any) -> list[Any] | None:
    """By the conventions of NetworkX and igraph."""
    if hasattr(graph, "vs"):
        return graph.vs["type"] if "type" in graph.vs.attributes() else None
    if not hasattr(graph, "nbunch_iter"):
        return None
    marks = [mark for _, mark in graph.nodes(data="bipartite")]
    left = min(marks) if marks and None not in marks else None
    return None if left is None else [mark != left for mark in marks]


def is_batch(data: Any) -> bool:
    """A PyG `Batch`."""
    return any(
        kind.__name__ == "Batch" and kind.__module__.startswith("torch_geometric") for kind in type(data).__mro__
    )


def neighbor_matrix(adata: Any, obsp: str | None = None, neighbors_key: str | None = None) -> Any:
    """The adjacency matrix of an AnnData object's cells."""
    if obsp and neighbors_key:
        raise InputError("obsp and neighbors_key both name the graph: pass one")
    described = adata.uns.get(neighbors_key or "neighbors", {})
    default = "connectivities" if neighbors_key in (None, "neighbors") else f"{neighbors_key}_connectivities"
    key = obsp or described.get("connectivities_key", default)
    if key in adata.obsp:
        return adata.obsp[key]
    if not obsp and "connectivities" in described:  # where scanpy kept it before there was obsp
        return described["connectivities"]
    raise InputError(
        f"adata.obsp has no {key!r}, only {list(adata.obsp)}: run scanpy.pp.neighbors first, or pass one of those"
    )
