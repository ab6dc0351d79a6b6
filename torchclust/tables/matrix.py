"""Tables that are matrices: square ones, with or without names along their edges, and rectangular ones."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from torchclust.core.edges import Edges, Numerals, two_sides

from . import column_names
from .column import Column, Kind
from .endpoints import SHARED_NAMES
from .frame import Frame
from .numbers import MISSING, is_number, parse_weights
from .origin import Request
from .weight_semantics import zeros_are_entries

WIDE = 6  # columns
_ZEROS = ["0", "0.0", "false", "FALSE", "False"]
_ONES = ["true", "TRUE", "True"]


class Shape(NamedTuple):
    has_row_names: bool
    starts_with_titles: bool = False  # which are numbers, and so were taken for a row


def square_shape(frame: Frame) -> Shape | None:
    """How the table is an adjacency matrix, if it is one."""
    width = frame.width
    head = frame.head
    if len(head) > width + 1 or not _hold_numbers([row[1:] for row in head]):
        return None
    n_rows = frame.n_rows
    if n_rows == width - 1 and frame.titles:
        is_short_edge_list = frame.has_index and n_rows <= 3 and list(frame.labels or ())[1:] == list(range(n_rows))
        return Shape(True) if _column_of_each_row(frame) is not None and not is_short_edge_list else None
    if n_rows == width - 1:
        is_named = not any(is_number(row[0]) for row in head) and frame[0].is_unique
        return Shape(True) if is_named and n_rows > 2 and _is_square_by_look([row[1:] for row in head]) else None
    if not _hold_numbers([row[:1] for row in head]) or frame.has_index:
        return None
    if n_rows == width and frame.has_telling_titles:
        is_edge_table = column_names.find_ends(frame.titles or (), surely_titles=False) and not _is_symmetric(head)
        return Shape(False) if not is_edge_table and (width > 4 or _is_symmetric(head)) else None
    if n_rows == width:
        return Shape(False) if _is_square_by_look(head) or (width > 3 and not frame.origin.is_file) else None
    is_counted = head[0] in ([str(index + first) for index in range(width)] for first in (0, 1))
    if n_rows == width + 1 and not frame.titles and (is_counted or _is_symmetric(head[1:])):
        return Shape(False, starts_with_titles=True) if _is_square_by_look(head[1:]) else None
    return None


def is_rectangular(frame: Frame) -> bool:
    """Whether its rows and its columns are things, with a number for each pair."""
    header = frame.titles or []
    has_text_rows = not _hold_numbers([row[:1] for row in frame.head])
    if (
        frame.width < 3
        or column_names.find_ends(header, surely_titles=not has_text_rows)
        or any(map(column_names.is_measure, header))
    ):
        return False
    if not _hold_numbers([row[1:] for row in frame.head]) or len({row[0] for row in frame.head}) < 2:
        return False
    is_named = _has_row_names(frame)
    if frame.width - is_named < 3 or (is_named and not frame[0].is_unique):
        return False
    if is_named and frame[0].kind is Kind.TEXT and (frame.has_telling_titles or frame.width > 4):
        return True
    first_two = [frame[int(is_named)], frame[is_named + 1]]
    has_many_zeros = all(
        3 * sum(cell in ("0", "", "nan") for cell in end.spread) > len(end.spread) for end in first_two
    )
    has_fractions = all(end.kind is Kind.FRACTION and any(cell[:2] == "0." for cell in end.sample) for end in first_two)
    return has_fractions or (has_many_zeros and frame.n_rows > 3 and frame.width > 3) or _are_alike(frame, is_named)


def _are_alike(frame: Frame, is_named: bool) -> bool:
    """Whether there are many columns of numbers, of which no two stand out as the ends of edges."""
    header = (frame.titles or [])[is_named:]
    has_ids_for_titles = bool(header) and all(title.isdecimal() and int(title) > frame.width for title in header)
    is_wide = frame.width - is_named >= WIDE and not any(
        column_names.is_node(t) or column_names.is_bookkeeping(t) for t in header
    )
    if has_ids_for_titles or not is_wide:
        return has_ids_for_titles
    frame.load(range(is_named, is_named + WIDE))
    columns = [frame[is_named + index] for index in range(WIDE)]
    with_second, *with_others = (columns[0].overlap(other) for other in columns[1:])
    return with_second <= max(2 * max(with_others), SHARED_NAMES)


def refuse_rectangular(frame: Frame) -> None:
    n_columns = frame.width - _has_row_names(frame)
    shape = "its row and column names differ" if n_columns == frame.n_rows else "it is not square"
    ways = frame.origin.remedy(
        "pass bipartite=True to join rows to columns", "pass source= and target= if it lists edges"
    )
    raise frame.origin.error(
        f"is a rectangular matrix of {frame.n_rows:,} rows and {n_columns:,} columns of numbers, and no adjacency "
        f"matrix, since {shape}: {ways}; for feature vectors, use knn_graph"
    )


def square_edges(frame: Frame, request: Request, shape: Shape | None = None) -> Edges:
    shape = shape or square_shape(frame) or Shape(_has_row_names(frame))
    n_nodes = frame.width - shape.has_row_names
    n_rows = frame.n_rows - shape.starts_with_titles
    names = _column_names(frame, shape)
    if len(set(names)) < n_nodes:
        raise frame.origin.error("the matrix's header names a node twice: make the names distinct")
    node_of_row = _column_of_each_row(frame) if shape.has_row_names and frame.titles else np.arange(n_rows)
    if n_rows != n_nodes or node_of_row is None:
        ways = frame.origin.remedy("give rows and columns the same names", "pass bipartite=True", "format='edges'")
        raise frame.origin.error(f"the matrix has {n_nodes:,} columns and {n_rows:,} rows, which must match: {ways}")
    if shape.has_row_names:  # R rewrites the names of columns, and pandas reads them back as text
        row_names = _row_names(frame)
        names = [row_names[row] for row in np.argsort(node_of_row).tolist()]
    entries = _entries(frame, request, shape, node_of_row)
    frame.origin.notes.append("an adjacency matrix")
    corner = frame.titles[0] if shape.has_row_names and frame.titles else None
    return entries._replace(names=names, title=corner if column_names.is_dissimilarity(corner) else "", is_matrix=True)


def rectangular_edges(frame: Frame, request: Request) -> Edges:
    shape = Shape(_has_row_names(frame))
    numbered = Numerals(frame.n_rows) if frame.origin.is_file else range(frame.n_rows)
    rows = _row_names(frame) if shape.has_row_names else numbered
    columns = _column_names(frame, shape)
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise frame.origin.error("two rows or two columns of the matrix have the same name: make the names distinct")
    entries = _entries(frame, request, shape, None)
    frame.origin.notes.append("a matrix that joins rows to columns")
    return entries._replace(targets=entries.targets + len(rows), names=two_sides(rows, columns), n_left=len(rows))


def _has_row_names(frame: Frame) -> bool:
    corner, second = [*(frame.titles or ["0"]), ""][:2]
    is_titled_so = column_names.is_index(corner) or (
        column_names.is_node(corner) and not column_names.is_common_title(second)
    )
    return frame.has_index or is_titled_so or not _hold_numbers([row[:1] for row in frame.head])


def _row_names(frame: Frame) -> list[Hashable]:
    return frame[0].text().to_pylist() if frame.origin.is_file else frame[0].values()


def _column_names(frame: Frame, shape: Shape) -> Sequence[Hashable]:
    if shape.starts_with_titles:
        return frame.head[0]
    if frame.labels is None:
        return Numerals(frame.width - shape.has_row_names)
    return list(frame.labels[shape.has_row_names :])


def _column_of_each_row(frame: Frame) -> np.ndarray | None:
    """Where each row's name stands among the titles, if all do."""
    header = (frame.titles or [])[1:]
    names = frame[0].text().to_pylist()
    for rows, columns in ((_row_names(frame), list(frame.labels or ())[1:]), (names, header)):
        position = {title: index for index, title in enumerate(columns)}
        if len(set(rows)) == len(rows) == len(columns) and all(name in position for name in rows):
            return np.array([position[name] for name in rows])
    # R makes "ash.1" of "ash-1", and "X7" of "7".
    pairs = zip(map(column_names.plain, names), map(column_names.plain, header), strict=False)
    is_rewritten = len(set(names)) == len(header) and all(title in (name, f"x{name}") for name, title in pairs)
    is_numbered = names == [str(row + 1) for row in range(len(names))] and header == [f"V{name}" for name in names]
    return np.arange(len(names)) if is_rewritten or (is_numbered and _is_square_by_look(_body(frame))) else None


def _body(frame: Frame) -> list[list[str]]:
    return [row[1:] for row in frame.head]


def _hold_numbers(rows: Sequence[Sequence[str]]) -> bool:
    """Nearly all: a stray word is better named later, as a fault of the matrix."""
    cells = [cell for row in rows[:20] for cell in row[:50] if cell.lower() not in MISSING]
    return 10 * sum(is_number(cell) or cell in _ZEROS + _ONES for cell in cells) >= 9 * len(cells)


def _is_symmetric(rows: Sequence[Sequence[str]]) -> bool:
    size = min(len(rows), 20)
    if size < 2 or any(len(row) < size for row in rows[:size]):
        return False
    return all(rows[i][j] == rows[j][i] and rows[i][i] == rows[0][0] for i in range(size) for j in range(size))


def _is_square_by_look(rows: Sequence[Sequence[str]]) -> bool:
    """So few columns are an edge list, unless they are symmetric or have one value down the diagonal."""
    width = max(map(len, rows))
    if any(len(row) < width - 1 for row in rows[:20]):
        return False
    if width == 4:
        return len({"".join(row[index : index + 1]) for index, row in enumerate(rows)}) == 1
    return width > 4 or (width == 3 and _is_symmetric(rows))


def _entries(frame: Frame, request: Request, shape: Shape, node_of_row: np.ndarray | None) -> Edges:
    """The cells that are edges, row by row. `node_of_row` is None for a rectangular matrix."""
    columns = frame.columns()[shape.has_row_names :]
    first = int(shape.starts_with_titles)
    cells = [_Cells.of(column, first) for column in columns]
    n_filled = sum(int(np.count_nonzero(~(column.is_zero | column.is_missing))) for column in cells)
    keeps_zeros = node_of_row is not None and zeros_are_entries(request, n_filled, len(columns))
    kept = [np.flatnonzero(~column.is_missing & (keeps_zeros | ~column.is_zero)) for column in cells]
    rows = np.concatenate(kept)
    targets = np.repeat(np.arange(len(columns)), [len(own) for own in kept])
    lines = np.array([frame.lines[row + first] for row in range(frame.n_rows - first)])[rows]
    chosen = [column.values.take(own) for column, own in zip(cells, kept, strict=True)]
    if len({part.type for part in chosen}) > 1:
        chosen = [part.cast(pa.string()) for part in chosen]
    weights = parse_weights(frame.origin, pa.concat_arrays(chosen), lines, request.decimal, frame.has_semicolons)
    if node_of_row is not None:
        _doubt_gaps(frame, np.stack([column.is_marked for column in cells], axis=1)[np.argsort(node_of_row)])
        rows = node_of_row[rows]
    is_edge = keeps_zeros | (weights != 0)
    return Edges(rows[is_edge], targets[is_edge], weights[is_edge], [], lines[is_edge])


class _Cells(NamedTuple):
    values: pa.Array
    is_zero: np.ndarray
    is_missing: np.ndarray
    is_marked: np.ndarray  # as missing, rather than left empty

    @classmethod
    def of(cls, column: Column, first: int) -> "_Cells":
        values = column.cells.slice(first).combine_chunks()
        if not pa.types.is_string(values.type):
            values = values.cast(pa.float64(), safe=False)
            numbers = values.to_numpy(zero_copy_only=False)
            return cls(values, numbers == 0, np.isnan(numbers), np.isnan(numbers))
        values = pc.if_else(pc.is_in(values, pa.array(_ONES)), "1", values.fill_null(""))
        is_missing = np.asarray(pc.is_in(pc.utf8_lower(values), pa.array([*MISSING, "nan"])))
        is_zero = np.asarray(pc.is_in(values, pa.array(_ZEROS)))
        values = pc.if_else(is_zero, "0", values)
        return cls(values, is_zero, is_missing, is_missing & np.asarray(pc.not_equal(values, "")))


def _doubt_gaps(frame: Frame, is_marked: np.ndarray) -> None:
    """The diagonal, or one triangle, may well be missing."""
    if n_pairs := int(np.count_nonzero(np.triu(is_marked & is_marked.T, 1))):
        frame.origin.assume(f"{n_pairs:,} pairs of the matrix have no number, and were taken for no edge")
