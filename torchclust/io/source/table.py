"""A text table: its delimiter, its header, and where its rows begin."""

import re
from collections.abc import Iterator
from functools import partial

import pyarrow.compute as pc

from torchclust.tables.frame import HEAD_ROWS, Frame
from torchclust.tables.origin import Request
from torchclust.utils.errors import InputError

from . import lines
from .blocks import Layout, read_columns
from .dialect import BLANKS, Row, detect_delimiter, split_line, split_lines
from .file import Source
from .header import TITLE_LINES, find_header

SAMPLE_LINES = 2000
SAMPLE_BYTES = 4 << 20
BLOCK_BYTES = 4 << 20
COMMENT_BYTES = 1 << 16  # how far above the rows a header may stand among comments


class TextTable:
    """`header` is None when there is none; `sample` holds the first rows of data."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source = source
        self.request = request
        head = list(self._head())
        declared = re.fullmatch(r'"?sep=(.)"?', head[0][1], re.IGNORECASE) if head else None
        head = head[1:] if declared else head
        asked = "\t" if request.delimiter in ("\\t", "tab") else request.delimiter
        self.delimiter = (
            asked
            or (declared[1] if declared else None)
            or (detect_delimiter([line for _, line in head[:200]]) if head else BLANKS)
        )
        if len(self.delimiter.encode()) != 1:
            raise InputError(f"delimiter={self.delimiter!r}: give one character, or ' ' for any run of blanks")
        rows = self._sample_rows(head)
        self.header, self.sample, self._is_open = find_header(
            source, request, self.delimiter, rows, self._comment(rows)
        )

    def frame(self, piece: Source | None = None, is_start: bool = True) -> Frame:
        """Of the table, or of a piece of it."""
        source = piece or self.source
        width = len(self.header) if self.header else max((len(row.cells) for row in self.sample), default=0)
        layout = Layout(
            delimiter=self.delimiter,
            comments=self.request.comments,
            header=self.header,
            width=width,
            first_line=(self.sample[0].line if self.sample else 0) if is_start else 1,
            block_bytes=BLOCK_BYTES * (1 + width // 200),  # or a wide matrix would come in countless chunks
        )
        head = [row.cells for row in self.sample[:HEAD_ROWS] if row.cells != self.header]
        frame = Frame(source, self.header, width, head, partial(read_columns, source, layout, []))
        frame.has_semicolons = self.delimiter == ";"
        frame.may_start_with_titles = self._is_open and piece is None
        return frame

    def rows(self) -> Iterator[Row]:
        """Every row of data, split in Python: for tables whose rows differ in length."""
        if self.sample:
            below = (pair for pair in self._lines() if pair[0] >= self.sample[0].line)
            yield from split_lines(self.source, below, self.delimiter)

    def _lines(self) -> Iterator[tuple[int, str]]:
        return lines.filled_lines(self.source, self.request.comments, padding=",;")

    def _head(self) -> Iterator[tuple[int, str]]:
        size = 0
        for count, (number, line) in enumerate(self._lines(), 1):
            yield number, line
            size += len(line)
            if count >= SAMPLE_LINES or (size > SAMPLE_BYTES and count > TITLE_LINES):
                return

    def _sample_rows(self, head: list[tuple[int, str]]) -> list[Row]:
        rows: list[Row] = []
        try:
            rows.extend(split_lines(self.source, head, self.delimiter))
        except InputError:  # the sample may end inside a quote; a real fault is met again when columns are read
            if not rows:
                raise
        return rows

    def _comment(self, rows: list[Row]) -> list[str]:
        """The cells of the last comment above the rows, which may be their header."""
        if not (rows and self.request.comments):
            return []
        stop = lines.start_of_line(self.source, rows[0].line)
        start = self.source.text().rfind(b"\n", 0, max(stop - COMMENT_BYTES, 0)) + 1
        above = lines.split_lines(self.source.text()[start:stop])
        comments = pc.filter(above, lines.is_comment(above, self.request.comments)).to_pylist()
        return split_line(comments[-1].lstrip().lstrip(self.request.comments + " "), self.delimiter) if comments else []
