"""Writing a clustering to a file, atomically. Node names are text in every format."""

import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.atomic import PathLike, atomic_write, check_writable
from torchclust.utils.errors import InputError, require, unknown, warn

from .own_clusters import HEADER, quoted
from .write_xml import write_gexf, write_graphml

JSON_VERSION = 1
WITH_EDGES = ("graphml", "gexf")
EXCEL_ROWS = 1_048_575
_UNWRITABLE = re.compile("[\r\0]")
_FORMULA = re.compile(r"[=@]|[-+](?![\d.]+$).")


def write_clusters(
    result: Clustering, path: PathLike, *, format: str | None = None, graph: Graph | None = None
) -> None:
    """Write a clustering. The file appears whole or not at all.

    Args:
        result: A `Clustering`.
        path: Where to write; "-" is standard output.
        format: tsv, csv, xlsx, parquet, json, lines (a cluster on each line), graphml or gexf. By default it
            follows the path's ending, and is tsv for any other.
        graph: The graph that was clustered, for graphml and gexf.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.write_clusters(tc.leiden(nx.ring_of_cliques(4, 8)), "clusters.csv")
        >>> tc.read_clusters("clusters.csv").n_clusters
        4
    """
    format = output_format(path, format)
    if format in WITH_EDGES and (graph is None or graph.nodes != result.nodes):
        raise InputError(f"{format} holds the edges too: pass graph= with the graph that was clustered")
    names = list(map(str, result._names))
    if len(set(names)) < len(names):
        raise InputError("two nodes have the same name as text, such as 1 and '1': rename one before writing")
    if format not in ("json", "parquet") and (odd := next(filter(_UNWRITABLE.search, names), None)):
        raise InputError(f"the name {odd!r:.40} has a character that {format} would not keep: write json or parquet")
    with atomic_write(path) as stream:
        _WRITERS[format](stream, names, result, graph)


def output_format(path: PathLike, format: str | None) -> str:
    """The format that will be written, checked before any work is spent."""
    check_writable(path)
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    if suffix in ("gz", "bz2", "xz", "zst", "zip"):
        raise InputError(
            f"cannot write {path}: results are not compressed; write to - and pipe them through a compressor"
        )
    format = format or {"mcl": "lines"}.get(suffix, suffix if suffix in _WRITERS else "tsv")
    if format not in _WRITERS:
        raise unknown("output format", format, _WRITERS)
    if format == "xlsx":
        require("openpyxl", "tables", "writing a workbook")
    return format


def write_rows(stream: BinaryIO, rows: Iterable[Sequence[Any]], delimiter: str = "\t") -> None:
    rows = list(rows)
    _warn_of_formulas(cell for row in rows for cell in row if isinstance(cell, str))
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    stream.write(text.getvalue().encode())


def _warn_of_formulas(cells: Iterable[str]) -> None:
    if risky := next(filter(_FORMULA.match, cells), None):
        warn(f"a spreadsheet would take the name {risky!r:.40} for a formula; write xlsx to keep names as text there")


def _delimited(delimiter: str) -> Callable[..., None]:
    def write(stream: BinaryIO, names: list[str], result: Clustering, _graph: Any) -> None:
        _warn_of_formulas(names)
        cells = (quoted(name, delimiter) for name in names)
        rows = (f"{cell}{delimiter}{label}\n" for cell, label in zip(cells, result.labels.tolist(), strict=True))
        stream.write((delimiter.join(HEADER) + "\n" + "".join(rows)).encode())

    return write


def _lines(stream: BinaryIO, names: list[str], result: Clustering, _graph: Any) -> None:
    clusters = Clustering(result.labels, names, {}, {})._members()
    # Without a tab in the file, a reader would try other delimiters.
    delimiters = "\t" if len(clusters) < len(names) else "\t ,;|"
    rows = ("\t".join(quoted(name, delimiters) for name in members) + "\n" for members in clusters)
    stream.write("".join(rows).encode())


def _json(stream: BinaryIO, names: list[str], result: Clustering, _graph: Any) -> None:
    content = {
        "version": JSON_VERSION,
        "info": result.info,
        "nodes": names,
        "clusters": result.labels.tolist(),
    }
    stream.write(json.dumps(content, ensure_ascii=False, default=str).encode() + b"\n")


def _parquet(stream: BinaryIO, names: list[str], result: Clustering, _graph: Any) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    columns = {"node": pa.array(names, pa.string()), "cluster": result.labels.cpu().numpy()}
    pyarrow.parquet.write_table(pa.table(columns, metadata={"torchclust.version": str(JSON_VERSION)}), stream)


def _xlsx(stream: BinaryIO, names: list[str], result: Clustering, _graph: Any) -> None:
    openpyxl = require("openpyxl", "tables", "writing a workbook")
    if len(names) > EXCEL_ROWS or any(map(openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search, names)):
        raise InputError(f"a sheet holds at most {EXCEL_ROWS:,} nodes, and no control characters: write tsv or parquet")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("clusters")
    sheet.append(HEADER)
    for name, label in zip(names, result.labels.tolist(), strict=True):
        cell = openpyxl.cell.WriteOnlyCell(sheet, name)
        cell.data_type = "s"
        cell.number_format = "@"  # never a formula, a number or a date
        sheet.append([cell, label])
    book.save(stream)


_WRITERS: dict[str, Callable[..., None]] = {
    "tsv": _delimited("\t"),
    "csv": _delimited(","),
    "xlsx": _xlsx,
    "parquet": _parquet,
    "json": _json,
    "lines": _lines,
    "graphml": write_graphml,
    "gexf": write_gexf,
}
