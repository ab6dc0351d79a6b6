"""Arcs from the graph and table types of other libraries."""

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
    names = graph.vs["name"] if "name" in graph.vs.attributes() else range(graph.vcount())
    if len(set(names)) < len(names):
        raise InputError("the igraph graph's vertex names repeat: make them distinct, or delete vs['name']")
    ends = torch.from_numpy(np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)).T
    return from_ids(ends, weights, len(names), are_positions=True)._replace(names=names)


def from_pyg(data: Any, weight: Any) -> Arcs:
    if getattr(data, "edge_index", None) is None:
        raise InputError("the Data object has no edge_index: pass its adjacency matrix, or knn_graph of its features")
    weight = "edge_weight" if isinstance(weight, str) and weight == "weight" and "edge_weight" in data else weight
    weights = _attribute(weight, data, lambda name: data[name].squeeze(1) if data[name].ndim == 2 else data[name])
    ends = data.edge_index
    return from_ids(
        ends.as_tensor() if hasattr(ends, "as_tensor") else ends, weights, data.num_nodes, are_positions=True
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
