"""Multilayer and temporal networks: multinet's .mpx files, and edge tables with layer and time columns."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from torchclust.convert.graphs import is_table
from torchclust.core.arcs import as_arcs
from torchclust.core.edges import Edges
from torchclust.core.graph import Graph
from torchclust.tables import column_names
from torchclust.tables.edges import listed_edges
from torchclust.tables.foreign import as_frame
from torchclust.tables.frame import Frame
from torchclust.tables.names import check_filled, encode_names
from torchclust.tables.origin import EntryPoint, Origin, Request, Transform
from torchclust.tables.packed import unpacked
from torchclust.tables.times import parse_times
from torchclust.tables.weight_semantics import similarities
from torchclust.utils.options import Positive, checked, options_of
from torchclust_kernels.primitives.coalesce import Reduction

from ..source.file import Source
from .edge_list import open_frame
from .formats import container_of, signed_format
from .mpx import looks_like_mpx, read_mpx
from .read import graph_of

MAX_SNAPSHOTS = 1000


class Snapshots(list[list[Graph]]):
    """For each of `times` (the start of its window), a graph for each of `layers`."""

    def __init__(self, graphs: Iterable[list[Graph]], times: list[Any], layers: list[str]) -> None:
        super().__init__(graphs)
        self.times = times
        self.layers = layers


@checked
def read_layers(
    path: Any,
    *,
    layer: str | int | None = "auto",
    time: str | int | None = "auto",
    window: Positive | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = "auto",
    transform: Transform | None = None,
    combine: Reduction = "sum",
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    comments: str = "#%",
    encoding: str | None = None,
    sheet: str | None = None,
) -> Snapshots:
    r"""Read snapshots of layers for `dmultimoga`, from an .mpx file or a table of edges.

    The other options are those of `read_graph`.

    Args:
        path: A path, "-" for standard input, or an open file, which may be compressed; or a table of pandas,
            polars or Arrow.
        layer: The column of the layers, by title or by number from 0; by default one titled so, if any.
        time: The same for the times, which are numbers or dates.
        window: The length of a snapshot, in the times' unit (seconds for dates); by default each time is one.
        combine: By default repeats add up, so a weight counts the contacts in a window.

    Returns:
        A list of snapshots, each a list of graphs, with the attributes `times` and `layers`.

    Examples:
        >>> import torchclust as tc
        >>> from io import StringIO
        >>> tc.read_layers(StringIO("from,to,year\na,b,2024\nb,c,2025\n")).times
        [2024, 2025]
    """
    request = Request(source, target, weight, transform, header, delimiter, decimal, comments, sheet)
    entry_point = EntryPoint(options_of(read_layers))
    if is_table(path):
        return _from_frame(as_frame(path, Origin("the table", entry_point)), request, layer, time, window, combine)
    file = Source(path, encoding, entry_point)
    if not container_of(file) and looks_like_mpx(file):
        layers = read_mpx(file, request)
        return Snapshots(
            [[graph_of(file, as_arcs(edges), request, combine) for edges in layers.values()]], [0], list(layers)
        )
    if (format := signed_format(file)) not in (None, "xlsx", "parquet"):
        raise file.error(f"is in the format {format}, and layers come from a table or an .mpx file: export a table")
    return _from_frame(open_frame(file, request), request, layer, time, window, combine)


def _from_frame(
    frame: Frame,
    request: Request,
    layer: str | int | None,
    time: str | int | None,
    window: float | None,
    combine: Reduction,
) -> Snapshots:
    origin = frame.origin
    if not frame.head:
        raise origin.error("has no edges: give a table with an edge on each line")
    frame = unpacked(frame) if request.source is None else frame
    layer_column = _column(frame, "layer", layer, column_names.LAYERS)
    time_column = _column(frame, "time", time, column_names.TIMES)
    taken = [column for column in (layer_column, time_column) if column is not None]
    if not taken and "auto" in (layer, time):
        raise origin.error("has no column titled layer or time: pass layer= or time= with a title or a number from 0")
    edges = listed_edges(frame, request, taken)
    for column in taken:
        check_filled(frame, column, "an edge needs its layer and its time")
    weights = similarities(origin, as_arcs(edges), request)
    edges = edges._replace(weights=None if weights is None else weights.numpy())
    layer_of = time_of = np.zeros(len(edges.sources), np.int64)
    layers: list[Any] = [""]
    times: list[Any] = [0]
    if layer_column is not None:
        (layer_of,), named = encode_names(frame, frame[layer_column])
        layers = list(named)
    if time_column is not None:
        times, time_of = _windows(frame, time_column, window)

    keys = time_of * len(layers) + layer_of
    order = np.argsort(keys, kind="stable")
    parts = np.split(order, np.searchsorted(keys[order], np.arange(1, len(times) * len(layers))))
    graphs = [graph_of(origin, as_arcs(_among(edges, rows)), Request(transform="none"), combine) for rows in parts]
    by_time = (graphs[start : start + len(layers)] for start in range(0, len(graphs), len(layers)))
    return Snapshots(by_time, times, layers)


def _column(frame: Frame, option: str, asked: str | int | None, usual: Sequence[str]) -> int | None:
    if asked != "auto":
        return None if asked is None else frame.locate(option, asked)
    found = column_names.find_column(frame.titles or (), usual)
    return (
        column_names.first_titled(frame.titles or (), column_names.is_time)
        if found is None and option == "time"
        else found
    )


def _among(edges: Edges, rows: np.ndarray) -> Edges:
    """Those rows, with only the nodes that they name."""
    present, positions = np.unique(np.stack([edges.sources[rows], edges.targets[rows]]), return_inverse=True)
    sources, targets = positions.reshape(2, -1)
    weights = None if edges.weights is None else edges.weights[rows]
    return Edges(sources, targets, weights, [edges.names[node] for node in present])


def _windows(frame: Frame, column: int, window: float | None) -> tuple[list[Any], np.ndarray]:
    """The start of each window that holds an edge, and each edge's window."""
    moments, are_dates = parse_times(frame.origin, frame[column].cells)
    if not np.isfinite(moments).all():
        raise frame.origin.error("a time is not finite: drop such rows")
    if window:
        moments = moments.min() + (moments - moments.min()) // window * window
    starts, of_edge = np.unique(moments, return_inverse=True)
    if len(starts) > MAX_SNAPSHOTS and not window:
        raise frame.origin.error(f"has {len(starts):,} distinct times: pass window= with the length of a snapshot")
    if not are_dates:
        return [int(start) if start.is_integer() else start for start in starts.tolist()], of_edge
    dates = np.round(starts * 1e6).astype("datetime64[us]")
    in_seconds = dates.astype("datetime64[s]")
    shown = in_seconds if len(np.unique(in_seconds)) == len(dates) else dates
    return [str(date).removesuffix("T00:00:00") for date in shown], of_edge
