"""Reading a list of edges a piece at a time: one that is too large for the memory, or a folder of parts.

The first piece decides the roles of the columns. Each piece then goes through the same checks as a whole table.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow

from torchclust.core.arcs import as_arcs
from torchclust.core.build import with_note_on_directions
from torchclust.core.graph import Graph
from torchclust.core.spool import Spool
from torchclust.tables import matrix, packed
from torchclust.tables.edges import listed_edges
from torchclust.tables.endpoints import choose_ends
from torchclust.tables.foreign import from_arrow
from torchclust.tables.frame import Frame
from torchclust.tables.numbering import Numbering
from torchclust.tables.origin import Request
from torchclust.tables.weight_semantics import similarities
from torchclust.tables.weights import choose_weight
from torchclust.utils.progress import progress_bar
from torchclust.utils.spilling import Room
from torchclust_kernels.primitives.coalesce import Reduction

from ..source.pieces import Piece, Stream
from ..source.rewriting import as_plain_table
from ..source.table import TextTable
from .edge_list import konect_kind, with_konect_weight
from .formats import detect_format

STREAMED = ("table", "edges", "parquet", "csv", "tsv", "abc")
HEAD_ROWS = 1 << 18
TEXT_BYTES = 12  # taken for a row
# Bytes for each row. A pair is without weights and with them.
WHOLE_BYTES = 130  # at the peak of reading it whole
PIECE_BYTES = 400  # of a piece, which then takes under half of the memory
SPOOL_BYTES = (24, 64)
DISK_BYTES = (48, 88)  # for reading and clustering
LONGEST_PIECE = 1 << 24  # rows


class Plan:
    """How the pieces of a stream are read."""

    def __init__(self, stream: Stream, head: Piece, frame: Frame, sequel: Callable[[Piece], Frame], request: Request):
        self._stream = stream
        self._sequel = sequel
        self._request = request
        source, target = choose_ends(frame, request)
        weight = choose_weight(frame, request, (source, target))
        self._roles = replace(request, source=source, target=target, weight=weight)
        self._is_directed = {b"sym": False, b"asym": True}.get(konect_kind(head) or b"")
        self.n_rows = int(frame.n_rows * stream.n_bytes / head.n_bytes)  # an estimate

    def read(self, name: Path, combine: Reduction, room: Room) -> Graph:
        is_weighted = self._roles.weight is not None or combine == "sum"
        if not room.holds(SPOOL_BYTES[is_weighted] * self.n_rows + room.budget.n_bytes / 2):
            room.spill(DISK_BYTES[is_weighted] * self.n_rows, str(name))
        piece_rows = min(max(room.budget.n_bytes // PIECE_BYTES, 1), LONGEST_PIECE)
        spool = Spool(combine)
        numbering = Numbering()
        notes: dict[str, None] = {}
        n_arcs = 0
        with progress_bar(room.progress, "reading", self._stream.n_bytes // 10**6, "MB") as bar:
            for piece in self._stream.pieces(piece_rows, TEXT_BYTES * piece_rows):
                n_arcs += self._add(piece, spool, numbering, is_first=not n_arcs)
                notes |= dict.fromkeys(piece.notes)
                bar.update(round(piece.n_bytes / 10**6))
                piece.table = None
                piece.data = b""
                pyarrow.default_memory_pool().release_unused()
            bar.set_description("merging")
            fields = spool.fields(numbering.names(), [f"read {n_arcs:,} edges from {name}", *notes], 2 * piece_rows)
        return Graph(**with_note_on_directions(fields, n_arcs, self._is_directed))

    def _add(self, piece: Piece, spool: Spool, numbering: Numbering, is_first: bool) -> int:
        frame = self._sequel(piece)
        if not frame.n_rows:
            return 0
        edges = listed_edges(frame, self._roles)
        # Only the first piece's weights are doubted.
        request = self._request if is_first or self._request.transform else replace(self._request, transform="none")
        weights = similarities(piece, as_arcs(edges), request)
        numbers = numbering.numbers(edges.names)
        spool.add(numbers[edges.sources], numbers[edges.targets], None if weights is None else weights.numpy())
        return len(edges.sources)


def planned(stream: Stream, format: str | None, request: Request) -> Plan | None:
    """None for what can only be read whole."""
    if request.directed or request.bipartite or request.signed or request.transform == "gaussian":
        return None
    head = next(stream.pieces(HEAD_ROWS, TEXT_BYTES * HEAD_ROWS), None)
    if (
        head is None
        or request.node_names
        or not head.is_divisible
        or (format or detect_format(head, request)) not in STREAMED
    ):
        return None
    if head.table is not None:
        return Plan(stream, head, from_arrow(head.table, head), partial(_like_first, head.table.column_names), request)
    text = head.text()
    table = TextTable(head, as_plain_table(head, request))
    frame = table.frame()
    kind = konect_kind(head)
    if head.text() is not text or kind == b"bip" or not frame.head or not _is_list(frame, request):
        return None
    request = with_konect_weight(request, kind, frame.width)
    return Plan(stream, head, frame, partial(_of_text, table), request)


def _is_list(frame: Frame, request: Request) -> bool:
    if request.source is not None:
        return True
    return packed.unpacked(frame) is frame and not matrix.square_shape(frame) and not matrix.is_rectangular(frame)


def _of_text(table: TextTable, piece: Piece) -> Frame:
    if piece.table is not None or not piece.is_divisible:
        raise piece.error("is not text as the first part is: move it out of the folder")
    return table.frame(piece, is_start=piece.name == table.source.name and not piece.n_lines_before)


def _like_first(titles: list[str], piece: Piece) -> Frame:
    if piece.table is None or piece.table.column_names != titles:
        raise piece.error(
            f"is not Parquet with the first part's columns, {', '.join(titles)}: move it out of the folder"
        )
    return from_arrow(piece.table, piece)
