"""A file, or a folder of parts, as a stream of pieces that are each read like a small file."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from torchclust.tables.origin import EntryPoint
from torchclust.utils.errors import InputError

from . import limits
from .file import UNPACKERS, Source

PARQUET = b"PAR1"
MAX_QUOTED_LINES = 1000
READ_BYTES = 1 << 20


class Piece(Source):
    """Errors count the lines from the start of the file, and all pieces together give each warning once."""

    def __init__(self, stream: "Stream", path: Path, data: bytes, n_lines_before: int, n_bytes: float) -> None:
        self.is_divisible = b"\0" not in data[:400]  # as UTF-16 and binary formats are not
        content = io.BytesIO(data if self.is_divisible or n_lines_before else b"")
        content.name = os.fspath(path)
        self.n_lines_before = n_lines_before
        self._said = stream.said
        super().__init__(content, stream.encoding, stream.entry_point)
        self.n_bytes = n_bytes  # on the disk
        self.table: pa.Table | None = None  # of a Parquet file

    def error(self, message: str, line: int | None = None, kind: type[InputError] = InputError) -> InputError:
        return super().error(message, line and line + self.n_lines_before, kind)

    def assume(self, message: str) -> None:
        if (gist := re.sub(r"[\d,]+", "", message)) not in self._said:
            self._said.add(gist)
            shifted = re.sub(
                r"(?<=on line )\d+|(?<=on row )\d+", lambda n: str(int(n[0]) + self.n_lines_before), message
            )
            super().assume(shifted)


class Stream:
    def __init__(self, path: Path, encoding: str | None, entry_point: EntryPoint) -> None:
        self.encoding = encoding
        self.entry_point = entry_point
        self.said: set[str] = set()
        self.parts = _parts(path) if path.is_dir() else [path]
        self.n_bytes = sum(part.stat().st_size for part in self.parts)
        if not self.parts:
            raise InputError(f"cannot read {path}: it is a folder without parts; name a file, or a folder of them")

    def pieces(self, n_rows: int, n_text_bytes: int) -> Iterator[Piece]:
        for path in self.parts:
            blank = Piece(self, path, b"", 0, 0)
            with blank.parsing("file", "it may be cut short, so fetch it again"), open(path, "rb") as file:
                is_parquet = file.read(len(PARQUET)) == PARQUET
                file.seek(0)
                yield from (
                    self._of_parquet(path, file, n_rows) if is_parquet else self._of_text(path, file, n_text_bytes)
                )

    def _of_parquet(self, path: Path, file: IO[bytes], n_rows: int) -> Iterator[Piece]:
        import pyarrow.parquet

        reader = pyarrow.parquet.ParquetFile(
            file, buffer_size=READ_BYTES, pre_buffer=False, page_checksum_verification=True
        )
        n_before = 0
        for batch in reader.iter_batches(n_rows, use_threads=False):
            batch.validate(full=True)
            piece = Piece(self, path, PARQUET, n_before, path.stat().st_size * len(batch) / reader.metadata.num_rows)
            piece.unit = "row"
            piece.table = pa.table(batch)
            n_before += len(batch)
            yield piece

    def _of_text(self, path: Path, file: IO[bytes], n_bytes: int) -> Iterator[Piece]:
        start = file.read(16)
        file.seek(0)
        unpacker = next((unpack for magic, unpack in UNPACKERS.items() if re.match(magic, start)), None)
        most = max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * path.stat().st_size)
        with ExitStack() as stack:
            text: Any = io.BufferedReader(stack.enter_context(unpacker(file))) if unpacker else file
            n_before = n_unpacked = position = 0
            while data := text.read(n_bytes) + text.readline(limits.LINE_BYTES):
                data += _rest_of_quote(text) if data.count(b'"') % 2 else b""
                piece = Piece(self, path, data, n_before, file.tell() - position)
                n_unpacked += len(data)
                piece.check_unpacked(n_unpacked, most)
                position = file.tell()
                n_before += data.count(b"\n")
                del data
                yield piece


def _rest_of_quote(text: IO[bytes]) -> bytes:
    lines = [text.readline(limits.LINE_BYTES)]
    while lines[-1].count(b'"') % 2 == 0 and len(lines) < MAX_QUOTED_LINES:
        lines.append(text.readline(limits.LINE_BYTES))
    return b"".join(lines)


def _parts(folder: Path) -> list[Path]:
    """With part 9 before part 10. Spark and Dask start the names of their other files with _ or a dot."""
    listed = (path for path in folder.rglob("*") if path.is_file() and path.stat().st_size)
    parts = (path for path in listed if not any(name[0] in "._" for name in path.relative_to(folder).parts))
    return sorted(
        parts, key=lambda path: [int(run) if run.isdecimal() else run for run in re.split(r"(\d+)", str(path))]
    )
