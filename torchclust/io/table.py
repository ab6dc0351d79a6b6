"""A text table: finding its header, and reading whole columns at speed.

Regular blocks of the file go through Arrow's CSV reader. A block with anything unusual in it
(comments, ragged or empty rows) is split line by line instead, which also gives errors their line.
"""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from torchclust.core.columns import DISSIMILARITIES, SIMILARITIES, TIMES, find_column, find_ends, is_common_title, plain
from torchclust.core.errors import InputError

from . import limits
from .dialect import BLANKS, Row, detect_delimiter, is_number, split_line, split_lines
from .edges import Request
from .source import Source

SAMPLE_LINES, SAMPLE_BYTES = 2000, 4 << 20
TITLE_LINES = 20  # how far down a header may stand
BLOCK_BYTES = 4 << 20
_MISSING = ("", "na", "nan", "null", "inf", "-inf", "n/a", "none", "infinity")


class Lines:
    """The line of each row, kept block by block."""

    def __init__(self) -> None:
        self.blocks: list[Sequence[int]] = []

    def __getitem__(self, row: int) -> int:
        for block in self.blocks:
            if row < len(block):
                return block[row]
            row -= len(block)
        raise IndexError(row)


class TextTable:
    """`header` is None when there is none; `sample` holds the first rows of data."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source, self.request = source, request
        self.header: list[str] | None = None
        self.header_is_open = False  # whether nothing in the file says if the first row is a header
        self.comment_lines: list[Row] = []
        self._lookalikes: list[int] = []
        head = list(self._head())
        declared = re.fullmatch(r'"?sep=(.)"?', head[0][1], re.IGNORECASE) if head else None
        head = head[1:] if declared else head
        data = [(number, line) for number, line in head if not self._is_comment(line)]
        self.delimiter = (
            request.delimiter
            or (declared[1] if declared else None)
            or (detect_delimiter([line for _, line in data[:200]]) if data else BLANKS)
        )
        if len(self.delimiter.encode()) != 1:
            raise InputError(f"delimiter={self.delimiter!r}: give one character, or ' ' for any run of blanks")
        self.sample = self._sample_rows(data)
        first_line = self.sample[0].line if self.sample else 0
        self.comment_lines = [
            Row(number, split_line(line.lstrip().lstrip(request.comments + " "), self.delimiter))
            for number, line in head
            if number < first_line and self._is_comment(line)
        ]
        self._find_header()
        self._lookalikes += [number for number, line in head if number < first_line and self._looks_like_edge(line)]
        self.width = len(self.header) if self.header else max((len(row.cells) for row in self.sample), default=0)

    def _head(self) -> Iterator[tuple[int, str]]:
        size = n_lines = 0
        for number, line in self.source.lines():
            if line.strip():
                yield number, line
                size, n_lines = size + len(line), n_lines + (not self._is_comment(line))
            if n_lines >= SAMPLE_LINES or (size > SAMPLE_BYTES and n_lines > TITLE_LINES):
                return

    def _sample_rows(self, data: list[tuple[int, str]]) -> list[Row]:
        rows: list[Row] = []
        try:
            rows.extend(split_lines(self.source, data, self.delimiter))
        except InputError:  # the sample may end inside a quote; a real fault is met again in `columns`
            if not rows:
                raise
        return rows

    def _is_comment(self, line: str) -> bool:
        return line.lstrip().startswith(tuple(self.request.comments))

    def _looks_like_edge(self, comment: str) -> bool:
        """A line such as "#metoo,#timesup" may be about hashtags."""
        if not (self._is_comment(comment) and comment.lstrip()[1:2].isalnum() and self.sample):
            return False
        cells = split_line(comment, self.delimiter)
        return len(cells) == len(self.sample[0].cells) and [cells[0][1:], *cells[1:]] != self.header

    def _find_header(self) -> None:
        rows, wanted = self.sample, self.request.header
        if wanted is False or not rows:
            return
        index = next((i for i in range(min(len(rows), TITLE_LINES)) if self._is_header(i)), None)
        if index is None and self.comment_lines and not wanted:
            cells = self.comment_lines[-1].cells
            if len(cells) == len(rows[0].cells) and (find_ends(cells) or self._is_asked_for(cells)):
                self.header = cells
                return
        if index is None and not wanted:
            self.header_is_open = True
            return
        index = index or 0
        if index:
            self.source.notes.append(f"skipped {index} title lines")
        self.header, self.sample = rows[index].cells, rows[index + 1 :]
        # R writes row numbers without a title above them.
        if self.sample and all(
            len(row.cells) == len(self.header) + 1 and (row.cells[0] == str(number) or row.cells[0] in self.header)
            for number, row in enumerate(self.sample, 1)
        ):
            self.header = ["", *self.header]

    def _is_asked_for(self, cells: list[str]) -> bool:
        asked = [self.request.source, self.request.target, self.request.weight]
        titles = {plain(title) for title in asked if isinstance(title, str) and title != "auto"}
        return bool(titles) and titles <= set(map(plain, cells))

    def _is_header(self, index: int) -> bool:
        cells, below = self.sample[index].cells, [row.cells for row in self.sample[index + 1 : index + 200]]
        above, below = [row.cells for row in self.sample[:index]], [row for row in below if row != cells]
        if len(cells) < 2 or (below and not min(map(len, below)) - 1 <= len(cells)):
            return False
        if self._is_asked_for(cells):
            return True
        if below and (not cells[0] or len(cells) > 3) and [row[0] for row in below[:3]] in (cells[1:4], cells[:3]):
            return len(set(cells)) == len(cells) and len(below) >= min(len(cells) - 1, TITLE_LINES)  # a labelled matrix
        if any(map(is_number, cells)) or (below and self.delimiter == BLANKS and len(cells) > max(map(len, below))):
            return False
        known = {cell for row in below + above for cell in row}
        if (ends := find_ends(cells, surely_titles=False)) and not known & {cells[end] for end in ends}:
            return True
        # "u,v" above longer names, or "Name,Friend".
        are_short = find_ends(cells[:2]) is not None and all(len(name) > 1 for row in below for name in row[:2])
        if below and not known & set(cells[:2]) and (are_short or all(map(is_common_title, cells[:2]))):
            return True
        if len(cells) > 2 and find_column(cells, SIMILARITIES + DISSIMILARITIES + TIMES, (0, 1)) is not None:
            return not known & set(cells[2:])
        # Words above a column of numbers. A title can look like that too, so the last such line counts.
        if any(is_number(cell) for row in above if len(row) == len(cells) for cell in row[2:]):
            return False
        for column, cell in enumerate(cells):
            values = [row[column] for row in below if column < len(row) and row[column]]
            is_numeric = bool(values) and all(map(is_number, values)) and any(map(is_number, below[0]))
            if is_numeric and cell.lower() not in _MISSING and (column > 1 or not known & set(cells)):
                return not self._follows_data(index)
        return False

    def _follows_data(self, index: int) -> bool:
        """Whether a line above shares a name with the lines below, and so is no title."""
        names = {cell for row in self.sample[index + 1 :] for cell in row.cells[:2]}
        return any(len(row.cells) > 1 and names & set(row.cells[:2]) for row in self.sample[:index])

    def rows(self) -> Iterator[Row]:
        """Every row of data, split in Python."""
        if self.sample:
            lines = islice(self.source.lines(), self.sample[0].line - 1, None)
            yield from split_lines(
                self.source, (pair for pair in lines if not self._is_comment(pair[1])), self.delimiter
            )

    def columns(self, wanted: Sequence[int], n_required: int = 2) -> tuple[list[pa.ChunkedArray], Lines]:
        """The wanted columns as text. The first `n_required` of them must have no empty cell."""
        chunks: list[list[pa.Array]] = [[] for _ in wanted]
        lines = Lines()
        for first_line, block in self._blocks():
            n_lines = block.count(b"\n")
            numbers: Sequence[int] = range(first_line, first_line + n_lines)
            arrays = self._regular(block, n_lines, wanted, n_required)
            if arrays is None:
                arrays, numbers = self._irregular(block, first_line, wanted, n_required)
            lines.blocks.append(numbers)
            for column, array in zip(chunks, arrays, strict=True):
                column += array.chunks
        if self._lookalikes:
            self.source.assume(
                f"{len(self._lookalikes):,} lines that start with a comment mark look like edges (first on line "
                f"{self._lookalikes[0]}) and were skipped; pass comments='' if names start with such a mark"
            )
        return [pa.chunked_array(column, pa.string()) for column in chunks], lines

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        text, start = self.source.text(), 0
        line = self.sample[0].line if self.sample else 0
        for _ in range(line - 1):
            start = text.index(b"\n", start) + 1
        while line and start < len(text):
            stop = text.index(b"\n", min(start + BLOCK_BYTES, len(text) - 1)) + 1
            block = text[start:stop]
            if len(block) > BLOCK_BYTES + limits.LINE_BYTES:
                raise self.source.too_long(line + block.count(b"\n") - 1)
            for _ in range(100 if b'"' in block and block.count(b'"') % 2 else 0):  # do not cut a quoted cell
                if stop < len(text) and block.count(b'"') % 2:
                    stop = text.index(b"\n", stop) + 1
                    block = text[start:stop]
            yield line, block
            line, start = line + block.count(b"\n"), stop

    def _regular(
        self, block: bytes, n_lines: int, wanted: Sequence[int], n_required: int
    ) -> list[pa.ChunkedArray] | None:
        if self.delimiter == BLANKS and b'"' not in block:
            block = block.replace(b"\t", b" ")
            while b"  " in block:
                block = block.replace(b"  ", b" ")
            block = block.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" ")
        elif b'"' in block and (self.delimiter == BLANKS or b' "' in block):
            return None
        titles = [str(column) for column in range(self.width)]
        kept = [titles[column] for column in sorted({0, *wanted})]
        try:
            table = pyarrow.csv.read_csv(
                io.BytesIO(block),
                pyarrow.csv.ReadOptions(column_names=titles),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(titles, pa.string()), include_columns=kept),
            )
        except pa.ArrowInvalid:
            return None
        is_padded = not block.isascii() or any(blank.encode() in block for blank in " \t" if blank != self.delimiter)
        cells = {title: pc.utf8_trim_whitespace(table[title]) if is_padded else table[title] for title in kept}
        marks = [mark for mark in self.request.comments if mark.encode() in block]
        if table.num_rows != n_lines or any(pc.any(pc.starts_with(cells["0"], mark)).as_py() for mark in marks):
            return None
        arrays = [cells[str(column)] for column in wanted]
        if self.header and pc.any(pc.equal(arrays[0], self.header[wanted[0]])).as_py():
            return None
        return None if any(pc.min(pc.binary_length(array)).as_py() == 0 for array in arrays[:n_required]) else arrays

    def _irregular(
        self, block: bytes, first_line: int, wanted: Sequence[int], n_required: int
    ) -> tuple[list[pa.ChunkedArray], Sequence[int]]:
        columns: list[list[str]] = [[] for _ in wanted]
        numbers = []
        for number, cells in split_lines(self.source, self._uncommented(block, first_line), self.delimiter):
            if (
                self.delimiter == "\t" and len(cells) == 1
            ):  # as in mcl's abc format, a line without a tab splits on blanks
                cells = split_line(cells[0], BLANKS)
            if cells == self.header:  # files that were joined end to end repeat it
                continue
            if len(cells) > self.width:
                raise self.source.error(
                    f"{len(cells)} cells where {self.width} are expected, in {cells!r:.100}: "
                    "quote names that hold the delimiter, or pass delimiter=",
                    number,
                )
            picked = [cells[column] if column < len(cells) else "" for column in wanted]
            if not all(picked[:n_required]):
                raise self.source.error(
                    f"an edge needs two node names, found {cells!r:.100}: mend the line, or pass delimiter= or format=",
                    number,
                )
            for column, cell in zip(columns, picked, strict=True):
                column.append(cell)
            numbers.append(number)
        return [pa.chunked_array([column], pa.string()) for column in columns], np.array(numbers)  # type: ignore[return-value]

    def _uncommented(self, block: bytes, first_line: int) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(block.decode().split("\n")[:-1], first_line):
            if not self._is_comment(line):
                yield number, line
            elif self._looks_like_edge(line):
                self._lookalikes.append(number)


def below_title_lines(rows: list[Row], *titles: Sequence[str]) -> list[Row]:
    """The rows from the header on, if one of the first has a column titled with a word of each of `titles`."""
    for index, row in enumerate(rows[:TITLE_LINES]):
        if all(find_column(row.cells, words) is not None for words in titles):
            is_table = all(len(below.cells) == len(row.cells) for below in rows[index:])
            return (
                rows[index:] if is_table and all(len(set(above.cells) - {""}) < 2 for above in rows[:index]) else rows
            )
    return rows
