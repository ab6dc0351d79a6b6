"""Reading a list of edges a piece at a time: one that is too large for the memory, a folder, or a rank's share.

The first piece decides the roles of the columns. Each piece then goes through the same checks as a whole table.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pyarrow
import torch
from torch import Tensor
from tqdm import tqdm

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
from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.runtime.scratch import put_aside, replace_through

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
PIECE_ROWS = (1 << 22, 1 << 24)  # the shortest that is chosen freely, and the longest
N_PIECES = 32


class Listed(NamedTuple):
    """A piece's arcs, whose ends are positions in `numbers`."""

    sources: Tensor
    targets: Tensor
    weights: Tensor | None
    numbers: Tensor

    def numbered(self) -> tuple[Tensor, Tensor, Tensor | None]:
        """In place, since fresh pages cost more than the look-up."""
        return replace_through(self.numbers, self.sources), replace_through(self.numbers, self.targets), self.weights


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
        ranks = room.ranks
        n_rows = self.n_rows // ranks.size
        is_weighted = self._roles.weight is not None or combine == "sum"
        if not room.holds(SPOOL_BYTES[is_weighted] * n_rows + room.budget.n_bytes / 2):
            room.spill(DISK_BYTES[is_weighted] * n_rows, str(name))
        fitting = min(ranks.each(max(room.budget.n_bytes // PIECE_BYTES, 1)))
        piece_rows = min(max(n_rows // N_PIECES, PIECE_ROWS[0]), PIECE_ROWS[1], fitting)
        spool = Spool(combine, ranks)
        numbering = Numbering()
        notes: dict[str, None] = {}
        with progress_bar(room.progress, "reading", self._stream.n_bytes // ranks.size // 10**6, "MB") as bar:
            pieces = self._stream.pieces(piece_rows, TEXT_BYTES * piece_rows, ranks.rank, ranks.size)
            listed = self._listed(pieces, numbering, notes, bar)
            for arcs in listed if ranks.size == 1 else _in_common_numbers(listed, numbering, ranks):
                spool.add(*arcs.numbered())
            bar.set_description("merging")
            n_arcs = ranks.total(spool.n_arcs)
            fields = spool.fields(numbering.names(), [f"read {n_arcs:,} edges from {name}", *notes], piece_rows)
        return Graph(**with_note_on_directions(fields, n_arcs, self._is_directed))

    def _listed(
        self, pieces: Iterable[Piece], numbering: Numbering, notes: dict[str, None], bar: tqdm
    ) -> Iterator[Listed]:
        request = self._request
        for piece in pieces:
            if (frame := self._sequel(piece)).n_rows:
                yield self._arcs(frame, piece, numbering, request)
                # Only the first piece's weights are doubted.
                request = replace(request, transform=request.transform or "none")
            notes |= dict.fromkeys(piece.notes)
            bar.update(round(piece.n_bytes / 10**6))
            del frame
            piece.table = None
            piece.data = b""
            pyarrow.default_memory_pool().release_unused()

    def _arcs(self, frame: Frame, piece: Piece, numbering: Numbering, request: Request) -> Listed:
        arcs = as_arcs(listed_edges(frame, self._roles))
        weights = similarities(piece, arcs, request)
        return Listed(arcs.sources, arcs.targets, weights, torch.from_numpy(numbering.numbers(arcs.names)))


def _in_common_numbers(listed: Iterable[Listed], numbering: Numbering, ranks: Communicator) -> Iterator[Listed]:
    """A rank's arcs wait until all ranks have read their names."""
    waiting = deque(Listed._make(array if array is None else put_aside(array) for array in arcs) for arcs in listed)
    common = torch.from_numpy(numbering.unite(ranks))
    while waiting:
        replace_through(common, waiting[0].numbers)
        yield waiting.popleft()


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
    return table.frame(piece, is_start=piece.name == table.source.name and piece.is_start)


def _like_first(titles: list[str], piece: Piece) -> Frame:
    if piece.table is None or piece.table.column_names != titles:
        raise piece.error(
            f"is not Parquet with the first part's columns, {', '.join(titles)}: move it out of the folder"
        )
    return from_arrow(piece.table, piece)
