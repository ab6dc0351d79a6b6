"""The table of formats, and recognising one from a file's content and name."""

import importlib
import re

from torchclust.core.errors import unknown

from .blast import looks_like_blast
from .edges import Edges, Request
from .mcl_binary import MARKER
from .metis import looks_like_metis
from .source import Source

# Readers are imported on use: some bring large libraries.
READERS = {
    "table": "edge_list.read_any_table",
    "edges": "edge_list.read",
    "matrix": "matrix_table.read",
    "xlsx": "spreadsheet.read",
    "parquet": "parquet.read",
    "mtx": "matrix_files.read_market",
    "npz": "matrix_files.read_npz",
    "metis": "metis.read",
    "pajek": "pajek.read",
    "gml": "gml.read",
    "graphml": "xml_graph.read",
    "gexf": "xml_graph.read",
    "sif": "sif.read",
    "blast": "blast.read",
    "mcl": "mcl_formats.read",
}
_SIGNATURES = {
    "mtx": rb"\A\s*%+ *MatrixMarket",
    "graphml": rb"\A\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|gexf)\b)",
    "mcl": rb"^\s*\(mclheader",
    "pajek": rb"^[ \t]*\*vertices[ \t]+\d",
    "gml": rb"(^|\s)graph\s*\[\s*(\w|\]|#)",
}
_SUFFIXES = {".graph": "metis", ".metis": "metis", ".mtx": "mtx", ".sif": "sif", ".gml": "gml"}
_HEAD_BYTES = 1 << 16


def detect_format(source: Source) -> str:
    if source.data.startswith(b"PAR1"):
        return "parquet"
    if source.data.startswith(MARKER):
        return "mcl"
    if source.members:
        if "xl/workbook.xml" in source.members:
            return "xlsx"
        if all(member.endswith(".npy") for member in source.members):
            return "npz"
        raise source.error(
            f"is an archive of {len(source.members)} files, such as {source.members[0]!r}: unpack it and name one"
        )
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("is an old or password-protected Excel workbook: save it as plain xlsx or CSV")
    head = source.text()[:_HEAD_BYTES]
    for name, signature in _SIGNATURES.items():
        if re.search(signature, head, re.IGNORECASE | re.MULTILINE):
            return name
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{])', head):
        raise source.error("looks like JSON, which is not read: load it in Python and pass it to as_graph")
    if re.match(rb"\s*(strict\s+)?(di)?graph\b[^\n,;\t]*\{", head):
        raise source.error("looks like Graphviz DOT, which is not read: convert it to GraphML or an edge list")
    if source.suffix in _SUFFIXES:
        return _SUFFIXES[source.suffix]
    return "blast" if looks_like_blast(source) else "metis" if looks_like_metis(source) else "table"


def read_format(name: str, source: Source, request: Request) -> Edges:
    name = {"csv": "table", "tsv": "table", "abc": "edges"}.get(name, name)
    if name not in READERS:
        raise unknown("format", name, READERS)
    module, function = READERS[name].split(".")
    return getattr(importlib.import_module(f".{module}", __package__), function)(source, request)
