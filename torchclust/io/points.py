"""Points from a file: a NumPy array, a table of numbers, or a Parquet column of vectors."""

import io
import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from torchclust.tables import column_names
from torchclust.tables.column import Kind
from torchclust.tables.foreign import from_arrow
from torchclust.tables.frame import Frame
from torchclust.tables.numbers import MISSING, is_number, parse_weights, plain_numbers
from torchclust.tables.origin import EntryPoint, Request

from .graphs.formats import container_of
from .source.file import Source
from .source.table import TextTable

NPY = b"\x93NUMPY"
OPTIONS = ("header", "delimiter", "decimal", "comments", "encoding", "sheet")


class Points(NamedTuple):
    matrix: np.ndarray
    names: Sequence[Hashable] | None  # None if the rows have only their positions
    notes: list[str]


def read_points(path: str, encoding: str | None = None, **options: Any) -> Points:
    """A .npy file is mapped, not read. `options` are those of `read_graph` for a text table."""
    with suppress(OSError, ValueError):  # the reader below names any fault
        if os.path.isfile(path):
            return Points(np.lib.format.open_memmap(path, "r"), None, [])
    source = Source(path, encoding, EntryPoint(OPTIONS))
    if source.data.startswith(NPY):
        with source.parsing("NumPy array of numbers", "save it again with numpy.save"):
            return Points(np.load(io.BytesIO(source.data), allow_pickle=False), None, [])
    request = Request(**options)
    container = container_of(source)
    if container == "parquet":
        return _of_arrow(source)
    if container == "xlsx":
        from .source.spreadsheet import as_text_table

        request = as_text_table(source, request)
    elif container:
        raise source.error("is not a table or a single array: save the points with numpy.save, or as Parquet")
    has_header = _starts_with_titles(source, request) if request.header is None else request.header
    return _of_frame(source, TextTable(source, replace(request, header=has_header)).frame(), request.decimal)


def _starts_with_titles(source: Source, request: Request) -> bool:
    """Words above numbers, or the numbers that programs give to columns, above fractions."""
    rows = [row.cells for row in TextTable(source, replace(request, header=False)).sample[:2]]
    first = rows[0] if rows else []
    second = rows[1] if len(rows) > 1 else []
    is_word = [not is_number(cell) and cell.lower() not in MISSING for cell in first]
    if len(first) != len(second) or any(word and is_number(cell) for word, cell in zip(is_word, second, strict=True)):
        return any(is_word)
    numbers = first[1:] if first and not is_number(first[0]) else first
    are_counted = any(numbers == [str(start + step) for step in range(len(numbers))] for start in (0, 1))
    return len(numbers) > 1 and are_counted and (not first[0] or not all(map(str.isdecimal, second[-len(numbers) :])))


def _of_arrow(source: Source) -> Points:
    from .source.parquet import load_table

    table = load_table(source)
    vectors = [field.name for field in table.schema if "list" in str(field.type).partition("<")[0]]
    if not vectors:
        return _of_frame(source, from_arrow(table, source), None)
    if len(vectors) > 1:
        raise source.error(f"has vectors in the columns {', '.join(map(repr, vectors))}: keep one")
    cells = table[vectors[0]]
    lengths = pc.list_value_length(cells).fill_null(0).to_numpy()
    if len(uneven := np.flatnonzero(lengths != lengths[:1])):
        row = int(uneven[0])
        raise source.error(f"has {lengths[row]:,} values, and the first row {lengths[0]:,}: give one length", row + 1)
    others = from_arrow(table.drop_columns(vectors), source)
    is_named = others.width > 0 and len(table) > 0 and _has_names(others) and others[0].is_unique
    matrix = pc.list_flatten(cells).to_numpy().reshape(len(table), lengths.max(initial=0))
    return Points(matrix, others[0].text().to_pylist() if is_named else None, [f"the points are {vectors[0]!r}"])


def _has_names(frame: Frame) -> bool:
    title = frame.titles[0] if frame.titles else "0"
    is_titled_so = column_names.is_index(title) or column_names.is_node(title)
    return frame.has_index or frame[0].kind is Kind.TEXT or (is_titled_so and frame[0].kind is Kind.WHOLE)


def _of_frame(source: Source, frame: Frame, decimal: str | None) -> Points:
    if not frame.head:
        raise source.error("has no rows: give a row of numbers for each point")
    columns = frame.columns()
    is_named = _has_names(frame)
    of_numbers = [index for index in range(is_named, frame.width) if columns[index].is_numeric]
    if not of_numbers:
        raise source.error(f"has no column of numbers: {source.remedy('pass delimiter=', 'pass header=')}")
    if others := [index for index in range(is_named, frame.width) if index not in of_numbers and columns[index].sample]:
        source.assume(f"left out the columns that are not numbers: {', '.join(map(frame.title, others))}")
    elif not is_named and len(of_numbers) > 1 and frame.n_rows > 3 and columns[0].counts_rows:
        is_named, of_numbers = True, of_numbers[1:]
        source.assume("the first column counts the rows, so it names the points and is no coordinate")
    matrix = np.stack([_numbers(source, frame, index, decimal) for index in of_numbers], 1)
    return Points(matrix, _names(source, frame) if is_named else None, source.notes)


def _numbers(source: Source, frame: Frame, index: int, decimal: str | None) -> np.ndarray:
    column = frame[index]
    numbers = None if decimal == "," else plain_numbers(column.cells)
    if numbers is None or not np.isfinite(numbers).all():
        for row, cell in enumerate(column.text().to_pylist()):
            if not is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
                found = f"{cell!r:.40}" if cell else "no value"
                message = f"has {found} in column {frame.title(index)}: give every point a finite number there"
                raise source.error(message, frame.lines[row])
        return parse_weights(source, column.cells, frame.lines, decimal, frame.has_semicolons)
    return numbers.astype(np.float32) if column.cells.type in (pa.float16(), pa.float32()) else numbers


def _names(source: Source, frame: Frame) -> list[Hashable] | None:
    if frame[0].is_unique:
        return frame[0].text().to_pylist()
    source.assume(f"column {frame.title(0)} repeats its values, so the points are named by their rows, from 0")
    return None
