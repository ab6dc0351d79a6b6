"""Writing a clustering to a file, atomically. Node names are text in every format."""

import json
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, BinaryIO, cast

from torchclust.core.clustering import Clustering
from torchclust.core.edges import TextNames
from torchclust.core.graph import Graph
from torchclust.utils.atomic import PathLike, atomic_write
from torchclust.utils.errors import InputError, unknown

from .own_clusters import HEADER, quoted
from .write_table import VERSION, check_output, ending_of, warn_of_formulas, write_parquet, write_sheet
from .write_xml import write_gexf, write_graphml

BLOCK_NAMES = 1 << 16
WITH_EDGES = ("graphml", "gexf")
_UNWRITABLE = re.compile("[\r\0]")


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
    names = _as_text(result._names)
    if format not in ("json", "parquet") and (odd := next(filter(_UNWRITABLE.search, names), None)):
        raise InputError(f"the name {odd!r:.40} has a character that {format} would not keep: write json or parquet")
    with atomic_write(path) as stream:
        _WRITERS[format](stream, names, result, graph)


def output_format(path: PathLike, format: str | None) -> str:
    """The format that will be written, checked before any work is spent."""
    check_output(path, format)
    suffix = ending_of(path)
    if suffix in ("gz", "bz2", "xz", "zst", "zip"):
        raise InputError(
            f"cannot write {path}: results are not compressed; write to - and pipe them through a compressor"
        )
    format = format or {"mcl": "lines"}.get(suffix, suffix if suffix in _WRITERS else "tsv")
    if format not in _WRITERS:
        raise unknown("output format", format, _WRITERS)
    return format


class _Unlisted(TextNames):
    """As strings all at once, a large file's names would take more memory than clustering does."""

    def __iter__(self) -> Iterator[str]:
        blocks = (self.as_arrow()[start : start + BLOCK_NAMES] for start in range(0, len(self), BLOCK_NAMES))
        return chain.from_iterable(block.cast("string").to_pylist() for block in blocks)


def _as_text(names: Sequence[Hashable]) -> Sequence[str]:
    if isinstance(names, TextNames):
        return cast(Sequence[str], _Unlisted(names.as_arrow()))
    texts = list(map(str, names))
    if len(set(texts)) < len(texts):
        raise InputError("two nodes have the same name as text, such as 1 and '1': rename one before writing")
    return texts


def _delimited(delimiter: str) -> Callable[..., None]:
    def write(stream: BinaryIO, names: Sequence[str], result: Clustering, _graph: Any) -> None:
        warn_of_formulas(names)
        cells = (quoted(name, delimiter) for name in names)
        rows = (f"{cell}{delimiter}{label}\n" for cell, label in zip(cells, result.labels.tolist(), strict=True))
        stream.write(f"{delimiter.join(HEADER)}\n".encode())
        while block := "".join(islice(rows, BLOCK_NAMES)):
            stream.write(block.encode())

    return write


def _lines(stream: BinaryIO, names: Sequence[str], result: Clustering, _graph: Any) -> None:
    clusters = Clustering(result.labels, names, {}, {})._members()
    # Without a tab in the file, a reader would try other delimiters.
    delimiters = "\t" if len(clusters) < len(names) else "\t ,;|"
    rows = ("\t".join(quoted(name, delimiters) for name in members) + "\n" for members in clusters)
    stream.write("".join(rows).encode())


def _json(stream: BinaryIO, names: Sequence[str], result: Clustering, _graph: Any) -> None:
    content = {
        "version": VERSION,
        "info": result.info,
        "nodes": list(names),
        "clusters": result.labels.tolist(),
    }
    stream.write(json.dumps(content, ensure_ascii=False, default=str).encode() + b"\n")


def _parquet(stream: BinaryIO, names: Sequence[str], result: Clustering, _graph: Any) -> None:
    import pyarrow as pa

    nodes = names.as_arrow().cast(pa.string()) if isinstance(names, TextNames) else pa.array(names, pa.string())
    write_parquet(stream, {"node": nodes, "cluster": result.labels.cpu().numpy()})


def _xlsx(stream: BinaryIO, names: Sequence[str], result: Clustering, _graph: Any) -> None:
    write_sheet(stream, [HEADER, *zip(names, result.labels.tolist(), strict=True)])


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
