"""What has been found out about this machine's devices, kept beside the cached kernels for later processes.

Each fact is a small file, whose name is a digest of its subject and of the versions for which it holds.
"""

import functools
import hashlib
import importlib.metadata
import json
import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import Any

from .code_files import ROOT, cache_folders

VERSION = 1


@functools.cache
def _versions() -> str:
    found = [platform.node(), os.environ.get("CUDA_VISIBLE_DEVICES", "")]
    for package in ("torch", "triton"):
        with suppress(importlib.metadata.PackageNotFoundError):
            found.append(importlib.metadata.version(package))
    sources = b"".join(path.read_bytes() for path in sorted(ROOT.rglob("gpu*.py")))
    return f"{VERSION} {found} {hashlib.sha256(sources).hexdigest()}"


def _paths(subject: tuple[Any, ...]) -> list[Path]:
    digest = hashlib.sha256(f"{_versions()} {list(map(str, subject))}".encode()).hexdigest()[:32]
    return [folder / f"{digest}.json" for folder in cache_folders()]


def recall(*subject: Any) -> Any:
    """None if nothing is known."""
    for path in _paths(subject):
        with suppress(OSError, ValueError):
            return json.loads(path.read_text())
    return None


def remember(fact: Any, *subject: Any) -> bool:
    """False if no cache can be written to. A file that is cut short is no JSON, and so counts as none."""
    for path in _paths(subject):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(fact))
            return True
    return False
