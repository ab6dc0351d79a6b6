"""`read_graph`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pyarrow

from torchclust.convert.weak_edges import without_weak_edges
from torchclust.core.arcs import Arcs, as_arcs
from torchclust.core.graph import Graph, graph_of_kind
from torchclust.core.saved import is_saved_graph, load_fields
from torchclust.tables.origin import EntryPoint, Origin, Request, Transform
from torchclust.tables.weight_semantics import similarities
from torchclust.utils.errors import InputError
from torchclust.utils.memory import trim_heap
from torchclust.utils.options import FilePath, MemoryLimit, NonNegative, checked, options_of
from torchclust.utils.spilling import Room, room
from torchclust_kernels.primitives.coalesce import Reduction

from ..source.file import Source
from .formats import detect_format, read_format

MAX_LONE_LOOPS = 20
MANY_EDGES = 1 << 20
# The most and the least memory that reading takes, for each byte of a file.
DENSEST = 200
SPARSEST = 4
ONLY_LISTS = (
    "only a list of edges in text or Parquet is read in pieces, "
    "without directed, bipartite, signed or a gaussian transform"
)
_WITH_ATTRIBUTES = ("graphml", "gexf", "gml", "json")


@checked
def read_graph(
    path: Any,
    *,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = "auto",
    transform: Transform | None = None,
    combine: Reduction = "max",
    min_weight: NonNegative | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    comments: str = "#%",
    encoding: str | None = None,
    sheet: str | None = None,
    node_names: str | None = None,
    directed: bool = False,
    bipartite: bool = False,
    signed: bool = False,
    memory_limit: MemoryLimit = None,
    scratch: FilePath | None = None,
    progress: bool = False,
) -> Graph:
    r"""Read a graph from a file. Node names are text, exactly as written.

    Where a file is ambiguous, a `TorchclustWarning` says what was assumed, or an error asks for an option.

    Args:
        path: A path, "-" for standard input, or an open file. It may be compressed. A folder is read as the parts
            of one table, as Spark and Dask write them.
        format: By default recognised from the content and the name.
        source: The column of one end, by title or by number from 0.
        target: The column of the other end.
        weight: The column or attribute of the weights; None ignores weights.
        transform: Makes similarities of other numbers: neg_log10 for E-values; inverse, one_minus
            or gaussian for distances; abs for signed weights; none to confirm that they are similarities.
        combine: How the weights of reversed and repeated edges merge.
        min_weight: Drop the edges that are lighter than this, after `transform` and `combine`, and keep their nodes.
        header: Whether a table starts with a row of titles.
        delimiter: The character between cells; a space stands for any run of blanks.
        decimal: The decimal mark.
        comments: The characters that start a comment line in a table.
        encoding: The text encoding, where the file does not mark it.
        sheet: The sheet of a workbook.
        node_names: The attribute that names the nodes in GraphML, GEXF, GML or JSON; "id" for their ids.
        directed: Keep the directions of the edges.
        bipartite: The two ends of an edge, or a matrix's rows and columns, are two kinds of node with ids of their own.
        signed: Keep negative weights, which push nodes apart.
        memory_limit: Bytes, or text such as "4GB"; by default the free memory. A list of edges that does not
            fit is read as a stream, and the graph is kept in files.
        scratch: The folder for those files; by default the system's temporary one.
        progress: Show a progress bar while a stream is read.

    Returns:
        A `Graph` on the CPU, whose `notes` say what was read, merged and dropped.

    Examples:
        >>> import torchclust as tc
        >>> from io import StringIO
        >>> tc.read_graph(StringIO("from,to,score\n007,NA,0.5\nNA,b,2\n")).nodes
        ['007', 'NA', 'b']
    """
    request = Request(source, target, weight, transform, header, delimiter, decimal, comments, sheet, node_names)
    request = replace(request, directed=directed, bipartite=bipartite, signed=signed)
    with room(memory_limit, scratch, progress):
        return without_weak_edges(read_path(path, encoding, ENTRY_POINT, format, request, combine), min_weight)


ENTRY_POINT = EntryPoint(options_of(read_graph))


def read_path(
    origin: Any,
    encoding: str | None,
    entry_point: EntryPoint,
    format: str | None,
    request: Request,
    combine: Reduction,
) -> Graph:
    """Mapped if it is a saved graph, as a stream if it is a folder, too large or shared, and else whole."""
    is_path = isinstance(origin, str | os.PathLike) and origin != "-"
    path = Path(origin).expanduser() if is_path else None
    with room(None, None) as space:
        if path and is_saved_graph(path):
            return _saved(path, request, space)
        is_shared = space.ranks.size > 1
        size = path.stat().st_size if path and path.is_file() else 0
        if path and (path.is_dir() or (size and (is_shared or not space.holds(DENSEST * size)))):
            from ..source.pieces import Stream
            from .stream import HEAD_ROWS, WHOLE_BYTES, planned

            plan = planned(Stream(path, encoding, entry_point), format, request)
            # All ranks must decide alike, whatever memory each has.
            is_large = plan and (plan.n_rows > HEAD_ROWS if is_shared else not space.holds(WHOLE_BYTES * plan.n_rows))
            if plan and (path.is_dir() or is_large):
                return plan.read(path, combine, space)
            if not plan and path.is_dir():
                raise InputError(f"cannot read the folder {origin}: {ONLY_LISTS}; name a file, or join the parts")
            if not plan and space.budget.explicit:
                space.budget.check(SPARSEST * size, f"reading {origin}", f"convert it: {ONLY_LISTS}")
        graph = read_file(Source(origin, encoding, entry_point), format, request, combine)
    if graph.n_edges > MANY_EDGES:
        trim_heap()
    return graph


def _saved(path: Path, request: Request, space: Room) -> Graph:
    if replace(request, directed=False, bipartite=False, signed=False) != Request():
        raise InputError(f"{path} is a saved graph, which is read as it was written: drop the options for reading")
    if not space.holds(2 * path.stat().st_size):
        space.watch()
    return Graph(**load_fields(path))


def read_file(file: Source, format: str | None, request: Request, combine: Reduction) -> Graph:
    format = format or detect_format(file, request)
    if request.node_names and format not in _WITH_ATTRIBUTES:
        raise file.error(f"node_names= is for formats whose nodes have attributes, and this is {format}: drop it")
    arcs = as_arcs(read_format(format, file, request))._replace(is_disposable=True)
    n_arcs = len(arcs.sources)
    file.data = b""
    pyarrow.default_memory_pool().release_unused()  # or the freed columns would add to the peak that follows
    graph = graph_of(file, arcs, request, combine)
    if not n_arcs:
        file.assume(f"no edge was read from it as the format {format}; if it has some, pass format=")
    elif not graph.n_edges and n_arcs > MAX_LONE_LOOPS:
        file.assume("no edge was read but self-loops; if other columns hold the ends, pass source= and target=")
    return graph


def graph_of(origin: Origin, arcs: Arcs, request: Request, combine: Reduction) -> Graph:
    weights = similarities(origin, arcs, request)
    notes = [f"read {len(arcs.sources):,} edges from {origin.name}", *origin.notes]
    if request.bipartite and arcs.is_right is None:  # the format has one set of nodes
        from torchclust.convert.bipartite import with_sides

        arcs = with_sides(arcs, None)
    return graph_of_kind(arcs._replace(weights=weights), request.directed, request.signed, combine, notes)
