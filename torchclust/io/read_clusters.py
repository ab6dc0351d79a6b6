"""Reading a clustering back, or anyone's labels."""

import json
import re
from typing import Any, Literal

from torchclust.core.clustering import Clustering
from torchclust.core.columns import find_column
from torchclust.core.labels import as_labels, by_size
from torchclust.core.options import checked

from .dialect import Row, is_number
from .edges import Request
from .formats import detect_format
from .source import Source
from .table import TextTable, below_title_lines
from .write import JSON_VERSION

NODE_TITLES = ("node", "id", "name", "vertex", "gene", "protein", "nodeid")
CLUSTER_TITLES = ("cluster", "community", "label", "class", "group", "module", "partition", "modularityclass")


@checked
def read_clusters(
    path: Any, *, layout: Literal["pairs", "lines"] | None = None, encoding: str | None = None
) -> Clustering:
    """Read what `write_clusters` wrote (but for GraphML and GEXF), or any table of nodes and their labels.

    Args:
        path: A path, "-" for standard input, or an open file.
        layout: A node and its label on each line (pairs), or the members of a cluster (lines). By default,
            a table whose rows all have the same length is read as pairs.
        encoding: The text encoding, where the file does not mark it.
    """
    source = Source(path, encoding)
    label_of: dict[str, str] = {}
    for line, (name, label) in _pairs(source, layout):
        if label_of.setdefault(name, label) != label:
            raise source.error(
                f"{name!r} is in two clusters: give each node one, or pass layout= if the file was misread",
                line or None,
            )
    labels = as_labels(list(label_of.values()))
    if all(label.isdecimal() and len(label) < 10 and int(label) < len(label_of) for label in label_of.values()):
        return Clustering(labels.new_tensor(list(map(int, label_of.values()))), list(label_of), {}, {})
    return Clustering(by_size(labels), list(label_of), {}, {})


def _pairs(source: Source, layout: str | None) -> list[Row]:
    request = Request(header=False, comments="")
    if source.data.lstrip().startswith(b'{"'):
        return _from_json(source)
    if source.data.startswith(b"PAR1"):
        from .parquet import load_table

        table = load_table(source)
        rows = [
            Row(0, table.column_names),
            *(Row(0, list(map(str, row.values()))) for row in table.to_pylist()),
        ]
    else:
        if source.members and detect_format(source) == "xlsx":
            from .spreadsheet import as_text_table

            request = as_text_table(source, request)
        elif b"\t" in re.sub(rb'(?m)(^|[,;])"[^"]*"', b"", source.text()):  # a quoted name may hold one
            request = Request(header=False, comments="", delimiter="\t")
        rows = [
            row
            for row in TextTable(source, request).rows()
            if not (row.cells[0] == "#" or row.cells[0].startswith("# "))
        ]
    if not rows:
        return []
    rows = below_title_lines(rows, NODE_TITLES, CLUSTER_TITLES)
    node, cluster = (find_column(rows[0].cells, titles) for titles in (NODE_TITLES, CLUSTER_TITLES))
    widths = {len(row.cells) for row in rows}
    cluster = cluster if node is not None or len(widths) == 1 else None  # or a member named "class" would make a header
    if layout == "lines" or (layout is None and cluster is None and _is_cluster_a_line(source, rows, widths)):
        return [Row(line, [name, str(number)]) for number, (line, names) in enumerate(rows) for name in names]
    has_header = cluster is not None or (
        len(rows) > 1 and not is_number(rows[0].cells[-1]) and all(is_number(row.cells[-1]) for row in rows[1:])
    )
    node, cluster = (
        node if node is not None and has_header else int(cluster == 0),
        1 if cluster is None else cluster,
    )
    for line, cells in rows[has_header:]:
        if len(cells) <= max(node, cluster) or not (cells[cluster] and (cells[node] or not line)):
            raise source.error(
                f"expected a node and its cluster, found {cells!r:.60}: mend the line, "
                "or pass layout='lines' for a cluster a line",
                line or None,
            )
    return [Row(line, [cells[node], cells[cluster]]) for line, cells in rows[has_header:]]


def _is_cluster_a_line(source: Source, rows: list[Row], widths: set[int]) -> bool:
    """Labels repeat down a column, and members never do."""
    cells = [cell for row in rows for cell in row.cells]
    return len(widths) > 1 or widths == {1} or source.suffix in (".mcl", ".lines") or len(set(cells)) == len(cells)


def _from_json(source: Source) -> list[Row]:
    try:
        content = json.loads(source.text())
        version, pairs = (
            int(content["version"]),
            list(zip(content["nodes"], content["clusters"], strict=True)),
        )
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise source.error(f"is not JSON from torchclust, with version, nodes and clusters ({error!r:.80})") from None
    if version > JSON_VERSION:
        raise source.error(
            f"has format version {version}, and this release reads up to {JSON_VERSION}: upgrade torchclust"
        )
    return [Row(0, [str(name), str(label)]) for name, label in pairs]
