"""The table of formats, and recognising one from a file's content and name."""

import importlib
import re

from torchclust.core.edges import Edges
from torchclust.tables.origin import Request
from torchclust.utils.errors import unknown

from ..source.file import Source
from .adjacency_list import looks_like_adjacency_list, looks_like_lgl
from .dimacs import looks_like_dimacs
from .mcl_binary import MARKER
from .metis import looks_like_metis
from .phylip import looks_like_phylip
from .unread import refuse_other_graph_formats, refuse_other_text, refuse_unreadable

# Readers are imported on use: some bring large libraries.
READERS = {
    "table": "edge_list.read_any_table",
    "edges": "edge_list.read",
    "matrix": "edge_list.read_matrix",
    "xlsx": "edge_list.read_any_table",
    "parquet": "edge_list.read_any_table",
    "mtx": "matrix_files.read_market",
    "npz": "matrix_files.read_npz",
    "metis": "metis.read",
    "dimacs": "dimacs.read",
    "adjlist": "adjacency_list.read",
    "lgl": "adjacency_list.read_lgl",
    "phylip": "phylip.read",
    "pajek": "pajek.read",
    "gml": "gml.read",
    "graphml": "xml_graph.read",
    "gexf": "xml_graph.read",
    "json": "json_graph.read",
    "sif": "sif.read",
    "blast": "edge_list.read_blast",
    "mcl": "mcl_formats.read",
}
_SIGNATURES = {
    "mtx": rb"\A\s*+%+ *MatrixMarket",
    "graphml": rb"\A\s*+<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)",
    "mcl": rb"^[ \t]*+\(mclheader",
    "pajek": rb"^[ \t]*+\*vertices[ \t]+\d",
    "gml": rb"(?<!\S)graph\s*+\[\s*+(\w|\]|#)",
    "json": rb'\A\s*+(\{\s*+"|\[\s*+[\[{])',
    "blast": rb"\A# (T?BLAST|PSIBLAST|DIAMOND)",
}
_SUFFIXES = {
    ".graph": "metis",
    ".metis": "metis",
    ".mtx": "mtx",
    ".sif": "sif",
    ".gml": "gml",
    ".adjlist": "adjlist",
    ".lgl": "lgl",
}
_BY_LOOK = {
    "phylip": looks_like_phylip,
    "dimacs": looks_like_dimacs,
    "lgl": looks_like_lgl,
    "metis": looks_like_metis,
    "adjlist": looks_like_adjacency_list,
}
_HEAD_BYTES = 1 << 16


def container_of(source: Source) -> str | None:
    """The binary format that the file has, or None for text."""
    if source.data.startswith((b"PAR1", b"ARROW1")):
        return "parquet"
    if source.data.startswith(MARKER):
        return "mcl"
    if "xl/workbook.xml" in source.members:
        return "xlsx"
    if source.members and all(member.endswith(".npy") for member in source.members):
        return "npz"
    refuse_unreadable(source)
    return None


def signed_format(source: Source) -> str | None:
    """The format that the file itself declares."""
    if container := container_of(source):
        return container
    head = source.text()[:_HEAD_BYTES]
    refuse_other_text(source, head)
    flags = re.IGNORECASE | re.MULTILINE
    return next((name for name, signature in _SIGNATURES.items() if re.search(signature, head, flags)), None)


def detect_format(source: Source, request: Request) -> str:
    if not container_of(source):
        refuse_other_graph_formats(source)
    if name := signed_format(source) or _SUFFIXES.get(source.suffix):
        return name
    if request.source is not None or request.header is not None:
        return "table"
    return next((name for name, looks_so in _BY_LOOK.items() if looks_so(source)), "table")


def read_format(name: str, source: Source, request: Request) -> Edges:
    name = {"csv": "table", "tsv": "table", "abc": "edges"}.get(name, name)
    if name not in READERS:
        raise unknown("format", name, READERS)
    module, function = READERS[name].split(".")
    return getattr(importlib.import_module(f".{module}", __package__), function)(source, request)
