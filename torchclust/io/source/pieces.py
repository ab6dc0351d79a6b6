"""A file, or a folder of parts, as a stream of pieces that are each read like a small file."""

import io
import os
import re
from collections.abc import Callable, Iterator
from itertools import accumulate
from pathlib import Path
from typing import IO, Any, NamedTuple

import pyarrow as pa

from torchclust.tables.origin import EntryPoint
from torchclust.utils.errors import InputError

from . import limits
from .file import UNPACKERS, Source

PARQUET = b"PAR1"
MAX_QUOTED_LINES = 1000
READ_BYTES = 1 << 20
OPEN_QUOTE = re.compile(rb'[\n\t,; ]"(?:[^"]|"")*+\Z')


class Place(NamedTuple):
    """Where a piece starts: after so many bytes that another rank reads, and so many lines more."""

    path: Path
    n_skipped: int = 0
    n_lines: int = 0

    def lines_before(self) -> int:
        """The skipped ones are counted only for a message."""
        with open(self.path, "rb") as file:
            sizes = (min(READ_BYTES, self.n_skipped - start) for start in range(0, self.n_skipped, READ_BYTES))
            return self.n_lines + sum(file.read(size).count(b"\n") for size in sizes)


class Piece(Source):
    """Errors count the lines from the start of the file, and all pieces together give each warning once."""

    def __init__(self, stream: "Stream", place: Place, data: bytes, n_bytes: float) -> None:
        self.is_divisible = b"\0" not in data[:400]  # as UTF-16 and binary formats are not
        self.is_start = not (place.n_skipped or place.n_lines)
        content = io.BytesIO(data if self.is_divisible or not self.is_start else b"")
        content.name = os.fspath(place.path)
        self._place = place
        self._said = stream.said
        super().__init__(content, stream.encoding, stream.entry_point)
        self.n_bytes = n_bytes  # on the disk
        self.table: pa.Table | None = None  # of a Parquet file

    def error(self, message: str, line: int | None = None, kind: type[InputError] = InputError) -> InputError:
        return super().error(message, line and line + self._place.lines_before(), kind)

    def assume(self, message: str) -> None:
        if (gist := re.sub(r"[\d,]+", "", message)) not in self._said:
            self._said.add(gist)
            numbers = r"(?<=on line )\d+|(?<=on row )\d+"
            super().assume(re.sub(numbers, lambda found: str(int(found[0]) + self._place.lines_before()), message))


class Stream:
    def __init__(self, path: Path, encoding: str | None, entry_point: EntryPoint) -> None:
        self.encoding = encoding
        self.entry_point = entry_point
        self.said: set[str] = set()
        self.parts = _parts(path) if path.is_dir() else [path]
        self.n_bytes = sum(part.stat().st_size for part in self.parts)
        if not self.parts:
            raise InputError(f"cannot read {path}: it is a folder without parts; name a file, or a folder of them")

    def pieces(self, n_rows: int, n_text_bytes: int, share: int = 0, n_shares: int = 1) -> Iterator[Piece]:
        """Of one of so many equal shares of the bytes. A line, or a group of rows, is in the one where it starts."""
        low = self.n_bytes * share // n_shares
        high = self.n_bytes * (share + 1) // n_shares
        for path in self.parts:
            size = path.stat().st_size
            span = range(size)[max(low, 0) : max(high, 0)]
            low -= size
            high -= size
            if span:
                yield from self._of_part(path, span, n_rows, n_text_bytes)

    def _of_part(self, path: Path, span: range, n_rows: int, n_text_bytes: int) -> Iterator[Piece]:
        blank = Piece(self, Place(path), b"", 0)
        with blank.parsing("file", "it may be cut short, so fetch it again"), open(path, "rb") as file:
            start = file.read(16)
            file.seek(0)
            unpacker = next((unpack for magic, unpack in UNPACKERS.items() if re.match(magic, start)), None)
            if start.startswith(PARQUET):
                yield from self._of_parquet(path, file, span, n_rows)
            elif unpacker:
                with unpacker(file) as text:
                    yield from self._of_packed(path, file, io.BufferedReader(text), span, n_text_bytes)
            else:
                yield from self._of_text(path, file, span, n_text_bytes)

    def _of_parquet(self, path: Path, file: IO[bytes], span: range, n_rows: int) -> Iterator[Piece]:
        import pyarrow.parquet

        reader = pyarrow.parquet.ParquetFile(
            file, buffer_size=READ_BYTES, pre_buffer=False, page_checksum_verification=True
        )
        counts = (reader.metadata.row_group(group).num_rows for group in range(reader.num_row_groups))
        *starts, total = accumulate(counts, initial=0)
        size = path.stat().st_size
        groups = [group for group, start in enumerate(starts) if size * start // max(total, 1) in span]
        n_before = starts[groups[0]] if groups else 0
        for batch in reader.iter_batches(n_rows, groups, use_threads=False) if groups else ():
            batch.validate(full=True)
            piece = Piece(self, Place(path, 0, n_before), PARQUET, size * len(batch) / total)
            piece.unit = "row"
            piece.table = pa.table(batch)
            n_before += len(batch)
            yield piece

    def _of_text(self, path: Path, file: IO[bytes], span: range, n_bytes: int) -> Iterator[Piece]:
        if span.start:
            file.seek(span.start - 1)
            file.readline()
        place = Place(path, file.tell())
        while (n_left := span.stop - file.tell()) > 0:
            data = file.read(min(n_bytes, n_left) - 1) + file.readline(limits.LINE_BYTES)
            data += _rest_of_quote(file, lambda: file.tell() < span.stop) if data.count(b'"') % 2 else b""
            piece = Piece(self, place, data, len(data))
            if span.stop <= file.tell() < path.stat().st_size and data.count(b'"') % 2 and OPEN_QUOTE.search(data):
                raise piece.error("has line breaks inside quotes, so ranks cannot share it: save it as Parquet")
            place = place._replace(n_lines=place.n_lines + data.count(b"\n"))
            del data
            yield piece

    def _of_packed(self, path: Path, file: IO[bytes], text: Any, span: range, n_bytes: int) -> Iterator[Piece]:
        """What comes before the span has to be unpacked too, but is not parsed."""
        size = path.stat().st_size
        most = max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * size)
        n_before = n_unpacked = position = 0
        while position < span.stop and (data := text.read(n_bytes) + text.readline(limits.LINE_BYTES)):
            data += _rest_of_quote(text) if data.count(b'"') % 2 else b""
            is_own = position in span
            piece = Piece(self, Place(path, 0, n_before), data if is_own else b"", file.tell() - position)
            n_unpacked += len(data)
            piece.check_unpacked(n_unpacked, most)
            position = min(file.tell(), size - 1)
            n_before += data.count(b"\n")
            del data
            if is_own:
                yield piece


def _rest_of_quote(text: IO[bytes], goes_on: Callable[[], bool] = lambda: True) -> bytes:
    lines = [b""]
    while lines[-1].count(b'"') % 2 == 0 and len(lines) <= MAX_QUOTED_LINES and goes_on():
        lines.append(text.readline(limits.LINE_BYTES))
    return b"".join(lines)


def _parts(folder: Path) -> list[Path]:
    """With part 9 before part 10. Spark and Dask start the names of their other files with _ or a dot."""
    listed = (path for path in folder.rglob("*") if path.is_file() and path.stat().st_size)
    parts = (path for path in listed if not any(name[0] in "._" for name in path.relative_to(folder).parts))
    return sorted(
        parts, key=lambda path: [int(run) if run.isdecimal() else run for run in re.split(r"(\d+)", str(path))]
    )
