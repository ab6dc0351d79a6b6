"""Multilayer and temporal networks: multinet's .mpx files, and edge tables with layer and time columns."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from torchclust.core.columns import LAYERS, TIMES, find_column
from torchclust.core.graph import Graph
from torchclust.core.options import Positive, checked
from torchclust_kernels.coalesce import Reduction

from .cells import encode_names, parse_weights
from .dialect import split_line
from .edge_list import table_roles
from .edges import EdgeCollector, Edges, Request, Transform
from .read import graph_of
from .source import Source
from .table import TextTable
from .transforms import similarities

MOST_SNAPSHOTS = 1000


class Snapshots(list[list[Graph]]):
    """For each of `times` (the start of its window), a graph for each of `layers`."""

    def __init__(self, graphs: Iterable[list[Graph]], times: list[Any], layers: list[str]) -> None:
        super().__init__(graphs)
        self.times, self.layers = times, layers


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
) -> Snapshots:
    """Read snapshots of layers for `dmultimoga`, from an .mpx file or a text table of edges.

    The result is a list of lists of graphs, with the attributes `times` and `layers`. The other options are those
    of `read_graph`.

    Args:
        path: A path, "-" for standard input, or an open file. It may be compressed.
        layer: The column of the layers, by title or by number from 0; by default one titled so, if any.
        time: The same for the times, which are numbers or ISO dates.
        window: The length of a snapshot, in the times' unit (seconds for dates); by default each time is one.
        combine: By default repeats add up, so a weight counts the contacts in a window.
    """
    file = Source(path, encoding)
    request = Request(source, target, weight, transform, header, delimiter, decimal, comments)
    if file.suffix == ".mpx" or b"\n#EDGES\n" in b"\n" + file.text()[: 1 << 24].upper():
        return _read_mpx(file, request, combine)
    table = TextTable(file, request)
    if not table.sample:
        raise file.error("has no edges: give a table with an edge on each line")
    roles = table_roles(table)
    at = {
        name: (find_column(table.header, titles) if table.header else None)
        if asked == "auto"
        else None
        if asked is None
        else roles.locate(name, asked)
        for name, asked, titles in (("layer", layer, LAYERS), ("time", time, TIMES))
    }
    taken = {name: column for name, column in at.items() if column is not None}
    if not taken and "auto" in (layer, time):
        raise file.error("has no column titled layer or time: pass layer= or time= with a title or a number from 0")
    ends = roles.ends(list(taken.values()))
    weighed = roles.weight([*ends, *taken.values()])
    columns, lines = table.columns([*ends, *taken.values(), *([] if weighed is None else [weighed])], 2 + len(taken))
    weights = None if weighed is None else parse_weights(file, columns[-1], lines, decimal, table.delimiter == ";")
    sources, targets, names = encode_names(columns[0], columns[1])
    weights = similarities(file, Edges(sources, targets, weights, names, lines), request)
    cells, nothing = dict(zip(taken, columns[2:], strict=False)), np.zeros(len(sources), np.int64)
    layer_of, _, layers = encode_names(cells["layer"], cells["layer"]) if "layer" in cells else (nothing, None, [""])
    times, time_of = _windows(file, cells["time"], window) if "time" in cells else ([0], nothing)

    keys = time_of * len(layers) + layer_of
    order = np.argsort(keys, kind="stable")
    graphs = []
    for rows in np.split(order, np.searchsorted(keys[order], np.arange(1, len(times) * len(layers)))):
        present, positions = np.unique(np.stack([sources[rows], targets[rows]]), return_inverse=True)
        edges = Edges(
            *positions.reshape(2, -1),
            None if weights is None else weights[rows],
            [names[node] for node in present],
        )  # type: ignore[call-arg]
        graphs.append(graph_of(file, edges, Request(transform="none"), combine))
    return Snapshots(
        (graphs[start : start + len(layers)] for start in range(0, len(graphs), len(layers))), times, layers
    )


def _windows(file: Source, cells: pa.ChunkedArray, window: float | None) -> tuple[list[Any], np.ndarray]:
    """The start of each window that holds an edge, and each edge's window."""
    for kind in (pa.float64(), pa.timestamp("ms"), pa.timestamp("ms", "UTC")):
        try:
            parsed = cells.cast(kind)
            break
        except pa.ArrowInvalid as error:
            fault = error
    else:
        raise file.error(f"the times are neither all numbers nor all ISO dates such as 2024-03-01 ({fault!s:.80})")
    moments = parsed.to_numpy() if kind == pa.float64() else parsed.cast(pa.int64()).to_numpy() / 1000
    if not np.isfinite(moments).all():
        raise file.error("a time is not finite: drop such rows")
    if window:
        moments = moments.min() + (moments - moments.min()) // window * window
    starts, of_edge = np.unique(moments, return_inverse=True)
    if len(starts) > MOST_SNAPSHOTS and not window:
        raise file.error(f"has {len(starts):,} distinct times: pass window= with the length of a snapshot")
    if kind != pa.float64():
        return [str(np.datetime64(int(start), "s")).removesuffix("T00:00:00") for start in starts], of_edge
    return [int(start) if start.is_integer() else start for start in starts.tolist()], of_edge


def _read_mpx(file: Source, request: Request, combine: Reduction) -> Snapshots:
    section, actors = "EDGES", []
    attributes: dict[str | None, list[str]] = {}  # by layer; None is every layer
    layers: dict[str, EdgeCollector] = {}

    def layer(name: str) -> EdgeCollector:
        return layers[name] if name in layers else layers.setdefault(name, EdgeCollector(file, request))

    for number, line in file.lines():
        cells = split_line(line, ",")
        if not cells or cells[0].startswith("--"):
            continue
        if cells[0].startswith("#"):
            section, _, rest = cells[0][1:].upper().replace("TYPE ", "TYPE:").partition(":")
            cells = [rest] if rest else []
        if section == "TYPE" and cells and cells[0].lower() != "multiplex":
            raise file.error("has edges between layers, and only multiplex networks are read", number)
        if not cells:
            continue
        if section == "ACTORS":
            actors.append(cells[0])
        elif section == "LAYERS":
            layer(cells[0])
        elif section in ("VERTICES", "NODES") and len(cells) > 1:
            layer(cells[1]).add_node(cells[0])
        elif section == "EDGE ATTRIBUTES":
            attributes.setdefault(cells[0] if len(cells) > 2 else None, []).append(cells[-2:][0].lower())
        elif section == "EDGES":
            if len(cells) < 3:
                raise file.error(f"an edge is 'actor,actor,layer', found {line!r:.60}", number)
            values = dict(zip([*attributes.get(cells[2], []), *attributes.get(None, [])], cells[3:], strict=False))
            own = layer(cells[2])
            own.add_arc(
                own.add_node(cells[0]),
                own.add_node(cells[1]),
                values.get(str(request.weight).lower().replace("auto", "weight")),
                number,
            )
    for actor in actors:  # one with no edge at all is still a node
        layer(next(iter(layers), "")).add_node(actor)
    return Snapshots(
        [[graph_of(file, collector.edges(), request, combine) for collector in layers.values()]],
        [0],
        list(layers),
    )
