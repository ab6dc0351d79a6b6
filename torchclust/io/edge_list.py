"""Edge lists and edge tables: SNAP, KONECT, Network Repository, LFR, abc, STRING, Gephi, CSV and TSV."""

import re
from dataclasses import replace

import numpy as np

from . import matrix_table
from .cells import encode_names, parse_weights
from .edges import Edges, Request
from .roles import Roles
from .source import Source
from .table import TextTable

_ATTRIBUTES = re.compile(rb" \{(?:[^\n]*'weight': (?:np\.\w+\()?([^,})\n]+))?[^\n]*\}$", re.MULTILINE)


def read_any_table(source: Source, request: Request) -> Edges:
    """An edge list, or an adjacency matrix if the table has the shape of one."""
    if re.match(rb"\S+ \S+ \{('.*)?\}\n", source.text()):  # as NetworkX writes by default
        source.replace_text(_ATTRIBUTES.sub(rb" \1", source.text()))
    table = TextTable(source, request)
    if request.source is None and matrix_table.is_matrix(table):
        return matrix_table.from_table(table)
    return from_table(table)


def read(source: Source, request: Request) -> Edges:
    return from_table(TextTable(source, request))


def table_roles(table: TextTable) -> Roles:
    return Roles(table.source, table.request, table.header, [row.cells for row in table.sample], table.width)


def from_table(table: TextTable) -> Edges:
    source, request = table.source, table.request
    if not table.sample:
        return Edges(np.empty(0, np.int32), np.empty(0, np.int32), None, [])
    konect = re.match(rb"% *(sym|asym|bip)\b", source.text())
    if konect and request.weight == "auto":
        request = replace(request, weight=2 if table.width > 2 else None)
    roles = table_roles(table)._replace(request=request)
    ends = roles.ends()
    weight = roles.weight(ends)
    columns, lines = table.columns([*ends] if weight is None else [*ends, weight])
    source.data = b""  # the columns are a copy, and the text may be large
    weights = None
    if weight is not None:
        weights = parse_weights(source, columns.pop(), lines, request.decimal, table.delimiter == ";")
        source.notes.append(f"weights from column {roles.title(weight)}")
    sources, targets, names = encode_names(*columns)
    if konect and konect[1] == b"bip":
        return _two_mode(Edges(sources, targets, weights, names, lines), source)
    if table.header_is_open and len(sources) > 3 and weight is None:
        _doubt_first_row(table, sources, targets, names)
    return Edges(sources, targets, weights, names, lines)


def _two_mode(edges: Edges, source: Source) -> Edges:
    """KONECT numbers each side of a bipartite graph from 1."""
    used, positions = np.unique(np.concatenate([2 * edges.sources, 2 * edges.targets + 1]), return_inverse=True)
    names = [f"{'right' if code % 2 else 'left'}:{edges.names[code // 2]}" for code in used.tolist()]
    source.notes.append("bipartite: named the sides left: and right:")
    sources, targets = np.split(positions, 2)
    return edges._replace(sources=sources, targets=targets, names=names)


def _doubt_first_row(table: TextTable, sources: np.ndarray, targets: np.ndarray, names: list[str]) -> None:
    """Two words that occur nowhere else may be titles that nobody has heard of."""
    is_alone = len(names) > 2 and targets[0] == 1 and min(sources[1:].min(), targets[1:].min()) > 1
    is_alone = is_alone and len(names) < 2 * len(sources)  # in a list of separate pairs, every name is
    if is_alone and not (names[0].isdecimal() and names[1].isdecimal()):
        table.source.assume(
            f"line {table.sample[0].line} was read as an edge, though {names[0]!r} and {names[1]!r} occur "
            "nowhere else; pass header=True if it is a header, or header=False if not"
        )
