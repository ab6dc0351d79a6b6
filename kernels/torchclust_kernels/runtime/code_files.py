"""Where machine code is kept: one file for each family of kernels and each kind of processor.

A wheel has them all in `built`. Otherwise they are compiled on use, into the first cache folder that takes them.
A file's name holds a digest of its sources, and its first bytes are a digest of the rest.
"""

import functools
import hashlib
import os
import platform
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[1]
BUILT = ROOT / "built"
SHARED = "primitives"  # the family that all others may use
CHECKSUM_BYTES = 32


def families() -> list[str]:
    """Those with most to compile come first."""
    found = {path.parts[-3] for path in ROOT.glob("*/*/cpu.py")}
    return sorted(found, key=source_bytes, reverse=True)


@functools.cache
def source_bytes(family: str) -> int:
    return sum(path.stat().st_size for path in ROOT.glob(f"{family}/*/cpu*.py"))


def cache_folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "torchclust")]
    of_user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [ROOT / "__pycache__", Path(of_user, "torchclust")]


def has_writable_cache() -> bool:
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return True
    return False


@functools.cache
def _source_digest(family: str) -> str:
    paths = sorted({path for folder in (family, SHARED, "runtime") for path in (ROOT / folder).rglob("*.py")})
    sources = b"".join(path.read_bytes() for path in paths if not path.name.startswith("gpu"))
    return hashlib.sha256(f"{sys.platform} {platform.machine()}".encode() + sources).hexdigest()[:16]


def _path_in(folder: Path, family: str, processor: str) -> Path:
    return folder / f"{family}.{processor}.{_source_digest(family)}.code"


def read(folder: Path, family: str, processor: str) -> bytes | None:
    """None if the file is missing or damaged."""
    with suppress(OSError):
        content = _path_in(folder, family, processor).read_bytes()
        if hashlib.sha256(content[CHECKSUM_BYTES:]).digest() == content[:CHECKSUM_BYTES]:
            return content[CHECKSUM_BYTES:]
    return None


def write(folder: Path, family: str, processor: str, code: bytes) -> bool:
    """False if the folder is read-only or full."""
    path = _path_in(folder, family, processor)
    draft = path.with_suffix(f".{os.urandom(4).hex()}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True
