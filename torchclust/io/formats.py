"""The table of formats, and recognising one from a file's content and name."""

import importlib

from torchclust.core.errors import unknown

from .edges import Edges, Request
from .metis import looks_like_metis
from .source import Source

# Readers are imported on use: some bring large libraries.
READERS = {
    "table": "edge_list.read_any_table",
    "edges": "edge_list.read",
    "matrix": "matrix_table.read",
    "metis": "metis.read",
}
_SUFFIXES = {".graph": "metis", ".metis": "metis"}


def detect_format(source: Source) -> str:
    if source.suffix in _SUFFIXES:
        return _SUFFIXES[source.suffix]
    return "metis" if looks_like_metis(source) else "table"


def read_format(name: str, source: Source, request: Request) -> Edges:
    if name not in READERS:
        raise unknown("format", name, READERS)
    module, function = READERS[name].split(".")
    return getattr(importlib.import_module(f".{module}", __package__), function)(source, request)
