"""Tables of edges and matrices: SNAP, KONECT, Network Repository, LFR, abc, STRING, Gephi, BLAST, CSV, and so on."""

import re
from dataclasses import replace

import numpy as np

from torchclust.core.edges import Edges
from torchclust.tables import column_names, packed
from torchclust.tables.edges import edges_of_any_shape, listed_edges, matrix_edges
from torchclust.tables.frame import Frame
from torchclust.tables.known_layouts import BLAST
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.rewriting import as_plain_table
from ..source.table import TextTable
from .formats import container_of


def open_frame(source: Source, request: Request) -> Frame:
    """The table of edges in a text file, a workbook, or a Parquet or Feather file."""
    container = container_of(source)
    if container == "parquet":
        from ..source.parquet import load_frame

        return load_frame(source)
    if container == "xlsx":
        from ..source.spreadsheet import as_text_table

        request = as_text_table(source, request)
    return TextTable(source, as_plain_table(source, request)).frame()


def read_any_table(source: Source, request: Request) -> Edges:
    """An edge list, or a matrix if the table has the shape of one."""
    if konect_kind(source):
        return read(source, request)
    return edges_of_any_shape(open_frame(source, request), request)


def read(source: Source, request: Request) -> Edges:
    kind = konect_kind(source)
    frame = open_frame(source, request)
    request = with_konect_weight(request, kind, frame.width)
    if kind != b"bip":
        edges = listed_edges(packed.unpacked(frame) if frame.head and request.source is None else frame, request)
        return edges._replace(is_directed=kind == b"asym") if kind else edges
    return _two_mode(listed_edges(frame, replace(request, bipartite=False)), source, request)


def read_matrix(source: Source, request: Request) -> Edges:
    return matrix_edges(open_frame(source, request), request)


def read_blast(source: Source, request: Request) -> Edges:
    """Formats 6 and 7. The weight is the bit score unless another is asked for."""
    if column_names.is_chance(request.weight) and request.transform is None:
        raise source.error("with E-values smaller means closer: pass transform='neg_log10' too")
    fields = re.search(rb"# Fields: (.*)", source.text())
    header = list(map(column_names.plain, fields[1].decode().split(","))) if fields else BLAST
    frame = TextTable(source, replace(request, header=False, delimiter="\t")).frame()
    if frame.head and frame.width < len(header):
        raise source.error(
            f"has {frame.width} columns, not BLAST's {len(header)}: "
            "pass format='edges' with source=, target= and weight="
        )
    frame.titles = [*header, *map(str, range(len(header), frame.width))]
    frame.may_start_with_titles = False
    return listed_edges(frame, request)


def konect_kind(source: Source) -> bytes | None:
    match = None if container_of(source) else re.match(rb"% *(sym|asym|bip)\b", source.text())
    return match[1] if match else None


def with_konect_weight(request: Request, kind: bytes | None, width: int) -> Request:
    """KONECT's weight is the third column, whatever follows it."""
    return replace(request, weight=2 if width > 2 else None) if kind and request.weight == "auto" else request


def _two_mode(edges: Edges, source: Source, request: Request) -> Edges:
    """KONECT numbers each side of a bipartite graph from 1."""
    n_ids = len(edges.names)
    # Side after side if the sides are kept, and else as the ids first appear.
    codes = (edges.sources, edges.targets + n_ids) if request.bipartite else (2 * edges.sources, 2 * edges.targets + 1)
    used, positions = np.unique(np.concatenate(codes), return_inverse=True)
    sides, ids = np.divmod(used, n_ids) if request.bipartite else np.divmod(used, 2)[::-1]
    names = [f"{('left', 'right')[side]}:{edges.names[node]}" for side, node in zip(sides, ids, strict=True)]
    source.notes.append("bipartite: named the sides left: and right:")
    sources, targets = np.split(positions, 2)
    n_left = int((sides == 0).sum()) if request.bipartite else None
    return edges._replace(sources=sources, targets=targets, names=names, n_left=n_left)
