"""Adjacency matrices saved as tables, with or without node names along the edges."""

import numpy as np
import pyarrow as pa

from .cells import parse_weights
from .dialect import is_number
from .edges import Edges, Numerals, Request
from .source import Source
from .table import SAMPLE_LINES, TextTable


def is_matrix(table: TextTable) -> bool:
    rows, width = [row.cells for row in table.sample], table.width
    if not rows:
        return False
    if table.header and {row[0] for row in rows} <= set(table.header[1:]):
        return len(rows) == width - 1 or width > SAMPLE_LINES // 4
    if any(len(row) != width for row in rows[:20]) or not all(map(is_number, rows[0])):
        return False
    if len(rows) != width and not (width > SAMPLE_LINES // 4 and len(rows) < width):
        return False
    # Two or three columns are an edge list, unless they are symmetric with one value down the diagonal.
    is_symmetric = width <= 3 and all(
        row[j] == rows[j][i] and row[i] == rows[0][0] for i, row in enumerate(rows) for j in range(width)
    )
    return (
        width > 4 or (width == 3 and is_symmetric) or (width == 4 and len({row[i] for i, row in enumerate(rows)}) == 1)
    )


def read(source: Source, request: Request) -> Edges:
    return from_table(TextTable(source, request))


def from_table(table: TextTable) -> Edges:
    source, titles = table.source, table.header
    has_row_names = bool(titles and table.sample and table.sample[0].cells[0] in titles[1:]) and (
        len(table.sample) < table.width
    )
    n_nodes = table.width - has_row_names
    names = Numerals(n_nodes) if titles is None else titles[has_row_names:]
    position = {name: index for index, name in enumerate(names)}
    if len(position) < n_nodes:
        raise source.error("the matrix's header names a node twice: make the names distinct")
    sources, targets, cells, lines, seen = [], [], [], [], set()
    for count, (line, row) in enumerate(table.rows()):
        node = position.get(row[0], -1) if has_row_names else count
        if not 0 <= node < n_nodes or node in seen or len(row) > table.width:
            raise source.error(
                f"the row does not fit a square matrix of the {n_nodes:,} columns: else pass format='edges'",
                line,
            )
        seen.add(node)
        filled = [(column, cell) for column, cell in enumerate(row[has_row_names:]) if cell not in ("", "0", "0.0")]
        sources += [node] * len(filled)
        lines += [line] * len(filled)
        targets += [column for column, _ in filled]
        cells += [cell for _, cell in filled]
    if len(seen) < n_nodes:
        raise source.error(f"the matrix has {n_nodes:,} columns but {len(seen):,} rows: it must be square")
    weights = parse_weights(
        source, pa.chunked_array([cells], pa.string()), lines, table.request.decimal, table.delimiter == ";"
    )
    stored = weights != 0
    source.notes.append("an adjacency matrix")
    return Edges(
        np.array(sources, np.int32)[stored],
        np.array(targets, np.int32)[stored],
        weights[stored],
        names,
        np.array(lines)[stored],
    )
