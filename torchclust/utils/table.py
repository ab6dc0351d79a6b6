"""A small table of results that needs no pandas."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from .errors import require

if TYPE_CHECKING:
    import pandas

SHOWN_ROWS = 10
SHOWN_LETTERS = 80
FLOAT_FORMAT = ".4g"


class Table:
    """Iterating gives a dictionary for each row, and `table["title"]` a column. `info` says how it was made."""

    def __init__(self, columns: Sequence[str], rows: Sequence[dict[str, Any]], info: dict[str, Any]) -> None:
        self.columns = list(columns)
        self.rows = list(rows)
        self.info = info

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, key: str | int) -> Any:
        return [row[key] for row in self.rows] if isinstance(key, str) else self.rows[key]

    def to_frame(self) -> "pandas.DataFrame":
        return require("pandas", "tables", "to_frame").DataFrame(self.rows, columns=self.columns)

    def _values(self) -> list[list[Any]]:
        return [self.columns, *([row[title] for title in self.columns] for row in self.rows)]

    def _cells(self) -> list[list[str]]:
        return [[cell_text(value, FLOAT_FORMAT) for value in row] for row in self._values()]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

    def _repr_html_(self) -> str:
        header, *rows = Table(self.columns, self.rows[: 2 * SHOWN_ROWS], {})._cells()
        return as_html(f"{len(self):,} rows", header, rows, len(self))


def cell_text(value: Any, float_format: str = "") -> str:
    if isinstance(value, list | tuple):
        return " & ".join(map(str, value))
    return format(value, float_format) if isinstance(value, float) else "" if value is None else str(value)


def as_html(caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]], n_rows: int = 0) -> str:
    """For a notebook: the first rows of so many."""

    def line(tag: str, cells: Iterable[Any]) -> str:
        texts = (f"{cell:,}" if type(cell) is int else str(cell) for cell in cells)
        short = (text[:SHOWN_LETTERS] + "…" * (len(text) > SHOWN_LETTERS) for text in texts)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in short) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    rest = f"<p>and {n_rows - len(rows):,} more</p>" if n_rows > len(rows) else ""
    return f"<table><caption>{escape(caption)}</caption>{line('th', header)}{body}</table>{rest}"
