"""The edges in a table."""

from collections.abc import Sequence

import numpy as np

from torchclust.core.edges import Edges

from . import matrix
from .endpoints import choose_ends
from .frame import Frame
from .names import named_edges
from .numbers import parse_weights
from .origin import Request
from .packed import unpacked
from .weights import choose_weight


def edges_of_any_shape(frame: Frame, request: Request) -> Edges:
    """Of an edge list, or of a matrix if the table has the shape of one."""
    if frame.head and request.source is None:
        frame = unpacked(frame)
        shape = matrix.square_shape(frame)
        is_rectangular = not shape and request.weight in ("auto", None) and matrix.is_rectangular(frame)
        if request.bipartite and (shape or is_rectangular):
            return matrix.rectangular_edges(frame, request)
        if shape:
            return matrix.square_edges(frame, request, shape)
        if is_rectangular:
            matrix.refuse_rectangular(frame)
    return listed_edges(frame, request)


def matrix_edges(frame: Frame, request: Request) -> Edges:
    if not frame.head:
        return listed_edges(frame, request)
    return matrix.rectangular_edges(frame, request) if request.bipartite else matrix.square_edges(frame, request)


def listed_edges(frame: Frame, request: Request, taken: Sequence[int] = ()) -> Edges:
    """Of a table with an edge in each row. The columns in `taken` have other roles."""
    if not frame.head:
        return Edges(np.empty(0, np.int32), np.empty(0, np.int32), None, [], n_left=0 if request.bipartite else None)
    endpoints = choose_ends(frame, request, taken)
    weight = choose_weight(frame, request, endpoints, taken)
    frame.load([*endpoints, *taken] if weight is None else [*endpoints, *taken, weight])
    edges = named_edges(frame, endpoints, request.bipartite)
    if weight is None:
        _doubt_first_row(frame, edges)
        return edges
    weights = parse_weights(frame.origin, frame[weight].cells, frame.lines, request.decimal, frame.has_semicolons)
    frame.origin.notes.append(f"weights from column {frame.title(weight)}")
    return edges._replace(weights=weights, title=frame.titles[weight] if frame.titles else "")


def _doubt_first_row(frame: Frame, edges: Edges) -> None:
    """Two words that occur nowhere else may be titles that nobody has heard of."""
    sources = edges.sources
    targets = edges.targets
    names = edges.names
    # In a list of separate pairs, no name occurs twice.
    if not frame.may_start_with_titles or len(sources) < 4 or not 2 < len(names) < 2 * len(sources):
        return
    first = [*frame.head[0], ""][:2]
    if sources[0] == targets[0] or all(name.isdecimal() for name in first):
        return
    if not any(np.isin(endpoints[1:], [sources[0], targets[0]]).any() for endpoints in (sources, targets)):
        one = names[sources[0]]
        other = names[targets[0]]
        frame.origin.assume(
            f"line {frame.lines[0]} was read as an edge, though {one!r} and {other!r} occur "
            "nowhere else; pass header=True if it is a header, or header=False if not"
        )
