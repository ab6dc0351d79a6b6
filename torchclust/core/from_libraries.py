"""Arcs from the graph and table types of other libraries."""

from numbers import Real
from typing import Any

import numpy as np
import torch

from .columns import BOOKKEEPING, SIMILARITIES, find_column, find_ends, plain
from .errors import InputError, warn
from .from_arrays import Arcs, as_tensor, from_array, from_ids, from_matrix_entries, from_tuples


def _no_such_weight(weight: str) -> InputError:
    return InputError(f"weight={weight!r}, but no edge has that attribute: name another, or pass weight=None")


def from_networkx(graph: Any, weight: Any) -> Arcs:
    if not isinstance(weight, str):
        return from_tuples(graph.edges(), weight, None, graph.nodes)
    if weight != "weight" and graph.size() and not any(weight in data for *_, data in graph.edges(data=True)):
        raise _no_such_weight(weight)
    return from_tuples(graph.edges(data=weight, default=1.0), weight, None, graph.nodes)


def from_multi_edges(edges: Any, weight: Any) -> Arcs:
    """A view of a MultiGraph's edges, whose third items may be keys."""
    has_keys = getattr(edges, "keys", True) is not False
    return from_tuples((edge[:2] + edge[3:] if has_keys else edge for edge in edges), weight, None)


def _attribute(weight: Any, attributes: Any, read: Any) -> Any:
    """The weights that `weight` names or is; None if the default name is absent."""
    if not isinstance(weight, str):
        return weight
    if weight not in attributes and weight != "weight":
        raise _no_such_weight(weight)
    return read(weight) if weight in attributes else None


def from_igraph(graph: Any, weight: Any) -> Arcs:
    weights = _attribute(
        weight,
        graph.es.attributes(),
        lambda name: [1.0 if value is None else value for value in graph.es[name]],
    )
    title = next((title for title in ("name", "_nx_name") if title in graph.vs.attributes()), None)
    names = graph.vs[title] if title else range(graph.vcount())
    if len(set(names)) < len(names):
        raise InputError("the igraph graph's vertex names repeat: make them distinct, or delete vs['name']")
    ends = torch.from_numpy(np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)).T
    return from_ids(ends, weights, len(names), are_positions=True)._replace(names=names)


def from_pyg(data: Any, weight: Any) -> Arcs:
    if getattr(data, "edge_index", None) is None:
        raise InputError("the Data object has no edge_index: pass its adjacency matrix, or knn_graph of its features")
    if isinstance(weight, str) and weight == "weight":
        weight = _pyg_weight(data)
    weights = _attribute(weight, data, lambda name: data[name].squeeze(1) if data[name].ndim == 2 else data[name])
    ends = data.edge_index
    return from_ids(
        ends.as_tensor() if hasattr(ends, "as_tensor") else ends, weights, data.num_nodes, are_positions=True
    )


def _pyg_weight(data: Any) -> str:
    if "edge_weight" in data or "weight" in data or "edge_attr" not in data:
        return "edge_weight" if "edge_weight" in data else "weight"
    attributes = data["edge_attr"]
    if attributes.shape[1:].numel() == 1 and bool((attributes >= 0).all()):
        return "edge_attr"
    warn(
        f"edge_attr has shape {tuple(attributes.shape)} or negative values, so it is not taken for weights: "
        "pass as_graph one number an edge as weight=, or weight=None"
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


def from_pandas(table: Any, weight: Any) -> Arcs:
    """An edge table; or an adjacency matrix, if its rows and columns have the same labels."""
    titles = list(table.columns)
    if (
        len(titles) == len(table)
        and set(titles) == set(table.index)
        and (len(titles) > 3 or titles != list(range(len(titles))))
    ):
        return from_array(table.loc[titles].to_numpy(), "weight", None)._replace(names=titles)
    if len(titles) < 2:
        raise InputError(f"the table has the columns {titles}: an edge table needs two, for the ends")
    ends = find_ends(titles) or (0, 1)
    if isinstance(weight, str) and weight == "weight":
        weight = _weight_column(table, ends)
    else:
        weight = _attribute(weight, titles, table.__getitem__)
    names = np.column_stack([table.iloc[:, end].to_numpy(object) for end in ends]).ravel()
    codes, distinct = table.iloc[:, ends[0]].__class__(names, dtype=object).factorize()
    if (codes < 0).any():
        raise InputError(
            f"row {int(codes.argmin()) // 2} of the table lacks a node (is one named 'NA'? "
            "read it with keep_default_na=False)"
        )
    sources, targets = torch.from_numpy(codes).view(-1, 2).T
    return Arcs(sources, targets, None if weight is None else as_tensor(weight, "weights"), distinct.tolist())


def _weight_column(table: Any, ends: tuple[int, int]) -> Any:
    if (column := find_column(table.columns, SIMILARITIES, ends)) is not None:
        return table.iloc[:, column]
    for index, (title, kind) in enumerate(table.dtypes.items()):
        if index not in ends and kind.kind in "iuf" and plain(title) not in BOOKKEEPING:
            if list(table.columns) == [0, 1, 2]:
                return table[2]
            warn(
                f"the table's column {title!r} holds numbers and was ignored; "
                f"pass weight={title!r} to as_graph to use it"
            )
    return None
