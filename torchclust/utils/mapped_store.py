"""Arrays in one file that is mapped, not read.

The file is a mark, the arrays on boundaries of 64 bytes, a JSON header, and the header's length and CRC-32. The header
has each array's type, place and CRC-32.
"""

import json
import mmap
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from torchclust_kernels.runtime import scratch

from .atomic import PathLike, atomic_write
from .errors import InputError

ALIGNMENT = 64
BLOCK_BYTES = 1 << 24
_END = struct.Struct("<QI")


def save_arrays(
    path: PathLike, mark: bytes, version: int, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    listed = {}
    with atomic_write(path) as stream:
        position = stream.write(mark)
        for name, array in arrays.items():
            position += stream.write(bytes(-position % ALIGNMENT))
            content = np.ascontiguousarray(array).view(np.uint8)
            listed[name] = [array.dtype.str, position, len(array), _checksum(content)]
            position += sum(map(stream.write, _blocks(content)))
        text = json.dumps({"version": version, "arrays": listed, **header}).encode()
        stream.write(text + _END.pack(len(text), zlib.crc32(text)))


def map_arrays(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays of a file whose version is at most `version`. Changes to them never reach the file."""
    with open(path, "rb") as file:
        content = scratch.Mapping.of(file, mmap.ACCESS_COPY)
    try:
        length, checksum = _END.unpack(content[-_END.size :])
        text = content[-_END.size - length : -_END.size]
        header = json.loads(text) if zlib.crc32(text) == checksum else {}
        if (found := header["version"]) > version:
            raise InputError(
                f"{path} has format version {found}, and this release reads up to {version}: upgrade torchclust"
            )
        arrays = {}
        for name, (dtype, position, count, checksum) in header["arrays"].items():
            arrays[name] = np.frombuffer(content, dtype, count, position)
            if _checksum(arrays[name].view(np.uint8)) != checksum:
                raise ValueError(name)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, struct.error) as error:
        raise damaged(path, kind) from error
    return header, arrays


def damaged(path: PathLike, kind: str) -> InputError:
    return InputError(f"{path} is a {kind} that is damaged or cut short: save it again")


def _blocks(content: np.ndarray) -> list[Any]:
    return [content[start : start + BLOCK_BYTES].data for start in range(0, len(content), BLOCK_BYTES)]


def _checksum(content: np.ndarray) -> int:
    checksum = 0
    for block in _blocks(content):
        checksum = zlib.crc32(block, checksum)
    return checksum
