"""From a path or stream to clean UTF-8: the one place that unpacks and decodes."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from torchclust.tables.origin import EntryPoint, Origin
from torchclust.utils.errors import InputError, LimitError, TorchclustError
from torchclust.utils.sizes import format_size

from . import limits


def _zstandard(stream: IO[bytes]) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(stream, "zstd")


UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\(\xb5/\xfd": _zstandard,
}
_PACKED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zip)$")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CHUNK = 16 << 20


class Source(Origin):
    """The unpacked bytes of one file."""

    is_file = True
    unit = "line"

    def __init__(self, origin: Any, encoding: str | None = None, entry_point: EntryPoint | None = None) -> None:
        name, self.data = _read(origin)
        super().__init__(name, entry_point or EntryPoint())
        self.members: list[str] = []  # of a zip archive that is itself the format
        self.guessed_encoding: str | None = None
        self._encoding = encoding
        self._is_text = False
        self._file_name = _PACKED_SUFFIX.sub("", os.path.basename(self.name).lower())
        self._most_bytes = max(limits.UNPACKED_BYTES, limits.UNPACKED_RATIO * len(self.data))
        with self.parsing("archive", "it may be cut short, so fetch it again"):
            self._unpack()

    @contextmanager
    def parsing(self, kind: str, remedy: str) -> Iterator[None]:
        """Around a library's reader, which meets a damaged file with whatever its parsers happen to raise."""
        try:
            yield
        except TorchclustError:
            raise
        except Exception as error:
            raise self.error(f"is not a readable {kind} ({error!s:.100}): {remedy}") from error

    @property
    def suffix(self) -> str:
        """The lower-case ending under any compression, such as ".csv"."""
        return os.path.splitext(self._file_name)[1]

    def check_declared(self, n_nodes: int, line: int | None = None) -> None:
        most = max(limits.DECLARED_NODES, limits.DECLARED_NODES_PER_BYTE * len(self.data))
        if not 0 <= n_nodes <= most:
            message = f"declares {n_nodes:,} nodes, past the limit of {most:,} for a file of its size: check the header"
            raise self.error(message, line, LimitError)

    def text(self) -> bytes:
        """The file as UTF-8 with no byte-order mark, and a line feed at the end of every line."""
        if not self._is_text:
            self.data = data = self._utf8().removeprefix(codecs.BOM_UTF8)
            if b"\r" in data:
                self.data = data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if (position := data.rstrip(b"\0").find(b"\0") if b"\0" in data else -1) >= 0:
                raise self.error(f"holds a NUL byte, so it is not text: {self._recoding()}", self.line_at(position))
            if not data.endswith(b"\n"):
                self.data = data.rstrip(b"\x1a\0") + b"\n"
            self._is_text = True
        return self.data

    def replace_text(self, text: bytes) -> None:
        """Go on with clean text that was made from the file, line for line."""
        self.data = text
        self._is_text = True

    def line_at(self, position: int) -> int:
        return self.data.count(b"\n", 0, position) + 1

    def too_long(self, line: int) -> InputError:
        limit = format_size(limits.LINE_BYTES)
        return self.error(
            f"the line is longer than the limit of {limit}: check the line ends and the format",
            line,
            LimitError,
        )

    def _unpack(self) -> None:
        if self.data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(self.data))
            files = [info for info in archive.infolist() if not info.is_dir() and "__MACOSX" not in info.filename]
            self.check_unpacked(sum(info.file_size for info in files))
            self.members = [info.filename for info in files]
            if len(files) == 1 and not self.members[0].endswith(".npy"):
                self._file_name = _PACKED_SUFFIX.sub("", self.members.pop().lower())
                self.data = archive.read(files[0])
        for magic, unpacker in UNPACKERS.items():
            if re.match(magic, self.data):
                unpacked = io.BytesIO()
                with unpacker(io.BytesIO(self.data)) as stream:
                    while chunk := stream.read(_CHUNK):
                        self.check_unpacked(unpacked.tell() + len(chunk))
                        unpacked.write(chunk)
                self.data = unpacked.getvalue()
                return

    def check_unpacked(self, size: int, most: int | None = None) -> None:
        if size > (most := most or self._most_bytes):
            message = f"unpacks to more than {format_size(most)}, the limit for its size: unpack it first"
            raise self.error(message, kind=LimitError)

    def _utf8(self) -> bytes:
        data = self.data
        encoding = self._encoding or _marked_encoding(data[:400])
        if encoding is None and not data.isascii():
            try:
                decoder = codecs.getincrementaldecoder("utf-8")()
                for start in range(0, len(data), _CHUNK):
                    decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
            except UnicodeDecodeError:
                encoding = self.guessed_encoding = "cp1252"
                if b"\0" not in data:
                    remedy = self.remedy("pass encoding=", "save it as UTF-8")
                    self.assume(f"not UTF-8, so read as Windows-1252; if names look wrong, {remedy}")
        try:
            return data if encoding is None else data.decode(encoding).encode()
        except LookupError as error:
            raise InputError(f"encoding={encoding!r} is unknown: try 'utf-8', 'cp1252' or 'latin-1'") from error
        except UnicodeError as error:
            line = self.line_at(getattr(error, "start", 0))
            raise self.error(f"is not text in {encoding}: {self._recoding()}", line) from error

    def _recoding(self) -> str:
        return self.remedy("pass encoding=", "export it again as UTF-8")


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that the first bytes declare or give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if 2 * zeros.count(0) > len(zeros) and 8 * others.count(0) < len(others):
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w.-]+)""", head, re.IGNORECASE)
    return declared[1].decode() if declared else None


def _read(origin: Any) -> tuple[str, bytes]:
    if hasattr(origin, "read"):
        data = origin.read()
        return str(getattr(origin, "name", "the stream")), data.encode() if isinstance(data, str) else data
    if not isinstance(origin, str | os.PathLike):
        raise InputError(f"path={origin!r:.80} is not a path or an open file: for a graph in memory, use as_graph")
    if origin == "-":
        return "standard input", _read(getattr(sys.stdin, "buffer", sys.stdin))[1]
    try:
        with open(os.path.expanduser(origin), "rb") as stream:
            return os.fspath(origin), stream.read()
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(origin)}: {error.strerror}; check the path") from error
