"""Arcs from the graph and table types of other libraries."""

from typing import Any

from .errors import InputError
from .from_arrays import Arcs, from_tuples


def _no_such_weight(weight: str) -> InputError:
    return InputError(f"weight={weight!r}, but no edge has that attribute: name another, or pass weight=None")


def from_networkx(graph: Any, weight: Any) -> Arcs:
    if not isinstance(weight, str):
        return from_tuples(graph.edges(), weight, None, graph.nodes)
    if weight != "weight" and graph.size() and not any(weight in data for *_, data in graph.edges(data=True)):
        raise _no_such_weight(weight)
    return from_tuples(graph.edges(data=weight, default=1.0), weight, None, graph.nodes)
