"""Writing rows, of which the first has the titles, in the format that a path's ending names."""

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

from torchclust.utils.atomic import PathLike, atomic_write, check_writable
from torchclust.utils.errors import InputError, require, warn
from torchclust.utils.table import cell_text

Rows = Sequence[Sequence[Any]]

VERSION = 1  # of results as JSON or Parquet
TYPED = ("json", "parquet", "xlsx")  # these keep numbers as numbers, with all their digits
EXCEL_ROWS = 1_048_576
_FORMULA = re.compile(r"[=@]|[-+](?![\d.]+$).")


def ending_of(path: PathLike) -> str:
    return os.path.splitext(path)[1].lower().lstrip(".")


def check_output(path: PathLike, format: str | None = None) -> None:
    """Before any work is spent."""
    check_writable(path)
    if (format or ending_of(path)) == "xlsx":
        require("openpyxl", "tables", "writing a workbook")


def write_table(path: PathLike, rows: Rows, float_format: str = "") -> None:
    """Any ending but csv and the typed ones means tabs."""
    with atomic_write(path) as stream:
        match ending_of(path):
            case "json":
                _write_records(stream, rows)
            case "parquet":
                write_parquet(stream, {title: _as_column(cells) for title, *cells in zip(*rows, strict=True)})
            case "xlsx":
                write_sheet(stream, rows)
            case ending:
                _write_text(stream, rows, "," if ending == "csv" else "\t", float_format)


def warn_of_formulas(cells: Iterable[str]) -> None:
    if risky := next(filter(_FORMULA.match, cells), None):
        warn(f"a spreadsheet would take the name {risky!r:.40} for a formula; write xlsx to keep names as text there")


def write_parquet(stream: BinaryIO, columns: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    pyarrow.parquet.write_table(pa.table(columns, metadata={"torchclust.version": str(VERSION)}), stream)


def write_sheet(stream: BinaryIO, rows: Rows) -> None:
    openpyxl = require("openpyxl", "tables", "writing a workbook")
    texts = (cell_text(value) for row in rows for value in row)
    if len(rows) > EXCEL_ROWS or any(map(openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search, texts)):
        raise InputError(f"a sheet holds at most {EXCEL_ROWS:,} rows, and no control characters: write tsv or parquet")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("clusters")

    def cell_of(value: Any) -> Any:
        if isinstance(value, int | float | None):
            return _finite(value)
        cell = openpyxl.cell.WriteOnlyCell(sheet, cell_text(value))
        cell.data_type = "s"
        cell.number_format = "@"  # never a formula, a number or a date
        return cell

    for row in rows:
        sheet.append([*map(cell_of, row)])
    book.save(stream)


def _write_text(stream: BinaryIO, rows: Rows, delimiter: str, float_format: str) -> None:
    warn_of_formulas(cell_text(value) for row in rows for value in row if isinstance(value, str | list | tuple))
    text = io.StringIO()
    cells = ([cell_text(value, float_format) for value in row] for row in rows)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(cells)
    stream.write(text.getvalue().encode())


def _write_records(stream: BinaryIO, rows: Rows) -> None:
    records = [dict(zip(rows[0], map(_finite, row), strict=True)) for row in rows[1:]]
    stream.write(json.dumps(records, ensure_ascii=False, default=str).encode() + b"\n")


def _as_column(cells: list[Any]) -> Any:
    """Text, if the cells have no type in common."""
    import pyarrow as pa

    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError):
        return pa.array(map(cell_text, cells), pa.string())


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
