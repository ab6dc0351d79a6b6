"""PHYLIP matrices, square or lower triangular: the number of nodes, and then a name and its numbers on each line."""

import numpy as np
import pyarrow as pa

from torchclust.core.edges import Edges
from torchclust.tables.numbers import MISSING, is_number, parse_weights
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.limits import is_count
from ..source.lines import filled_lines, first_lines

IDENTITIES = (70, 100)  # fastANI reports no lower percentage


def looks_like_phylip(source: Source) -> bool:
    rows = list(map(_cells, first_lines(source, 3)))
    if len(rows) < 3 or len(rows[0]) != 1 or not is_count(rows[0][0]) or is_number(rows[1][0]):
        return False
    if not all(is_number(cell) or cell.lower() in MISSING for row in rows[1:] for cell in row[1:]):
        return False
    return len(rows[1]) > min(int(rows[0][0]), 6) or (len(rows[1]) < 3 and len(rows[2]) == len(rows[1]) + 1)


def read(source: Source, request: Request) -> Edges:
    names, rows, lines = _rows(source)
    lengths = list(map(len, rows))
    cells = np.array([cell for row in rows for cell in row], object)
    is_given = np.array([cell.lower() not in MISSING for cell in cells], bool)
    sources = np.repeat(np.arange(len(names)), lengths)[is_given]
    targets = np.concatenate([np.arange(length) for length in [0, *lengths]])[is_given]
    numbers = np.array(lines, np.int64)[sources]
    weights = parse_weights(source, pa.array(cells[is_given], pa.string()), numbers, request.decimal)
    if request.transform is None and request.weight is not None:
        if not ((IDENTITIES[0] <= weights) & (weights <= IDENTITIES[1])).all():
            raise source.error(
                "is a PHYLIP distance matrix, but weights are similarities: pass transform='gaussian', "
                "or transform='none' if its numbers are similarities"
            )
        source.notes.append("a PHYLIP matrix of percent identities, as fastANI writes")
    return Edges(sources, targets, weights, names, numbers, is_directed=False)


def _cells(line: str) -> list[str]:
    """A name may hold blanks if a tab follows it."""
    name, tab, rest = line.strip().partition("\t")
    return [name, *rest.split()] if tab else line.split()


def _rows(source: Source) -> tuple[list[str], list[list[str]], list[int]]:
    """Each node's name, its numbers and its line. A long row may go on over further lines, which are indented."""
    lines = filled_lines(source)
    first_line, count = next(lines, (1, ""))
    names: list[str] = []
    rows: list[list[str]] = []
    numbers = []
    for number, line in lines:
        if rows and line[0].isspace() and is_number(line.split()[0]):
            rows[-1] += line.split()
        else:
            name, *row = _cells(line)
            names.append(name)
            rows.append(row)
            numbers.append(number)
    if count.strip() != str(len(names)) or len(set(names)) < len(names):
        message = f"a PHYLIP matrix starts with its number of rows, and {len(set(names)):,} different names follow"
        raise source.error(f"{message}: the file may be cut short, or its names may repeat", first_line)
    for node, row in enumerate(rows):
        expected = len(names) if len(rows[0]) == len(names) else node + min(len(rows[0]), 1)
        if len(row) != expected:
            message = f"this row of the PHYLIP matrix has {len(row)} numbers, and needs {expected}: mend it"
            raise source.error(message, numbers[node])
    return names, rows, numbers
