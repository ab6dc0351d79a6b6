"""The nodes and their clusters in each kind of file."""

import re
from typing import Any

from torchclust.tables import column_names
from torchclust.tables.frame import Frame
from torchclust.tables.labels import Labelled, is_cluster_title, labelled_nodes, without_total
from torchclust.tables.numbers import is_number
from torchclust.tables.origin import Request

from ..graphs import gml, xml_graph
from ..graphs.collector import EdgeCollector
from ..graphs.formats import container_of, signed_format
from ..graphs.json_graph import as_text, frame_of_records, load_json
from ..source.dialect import Row
from ..source.file import Source
from ..source.lines import filled_lines, first_lines
from . import own_clusters
from .label_table import as_label_frame, header_of, label_rows
from .write_table import VERSION

_MODULE_PATH = re.compile(r'(\d+)(?::\d+)+ [\d.e-]+ "(.*)"(?: \d+)*\s*')


def labelled_in_file(source: Source, layout: str | None) -> list[Labelled]:
    if (own := own_clusters.read(source, layout)) is not None:
        return without_total(source, own)
    match signed_format(source):
        case "parquet":
            from ..source.parquet import load_frame

            return labelled_nodes(load_frame(source))
        case "json":
            return _from_json(source)
        case "graphml":
            return _from_attributes(source, xml_graph.parse(source, Request(), trims_ids=False).collector)
        case "gml":
            return _from_attributes(source, gml.collect(source, Request())[0])
        case "pajek":
            return _from_pajek(source)
        case None if source.text().startswith(b">Cluster "):
            return _from_cd_hit(source)
        case None if layout is None and _MODULE_PATH.fullmatch("".join(first_lines(source, 1, "#"))):
            return _from_module_paths(source)
        case None | "xlsx":
            return _from_table(source, layout)
        case format:
            raise source.error(f"is in the format {format}, which holds no clusters by name: give a table of them")


def _from_table(source: Source, layout: str | None) -> list[Labelled]:
    rows = _without_comments(label_rows(source, _comment_marks(source)))
    if layout != "lines" and len(rows) > 3 and _has_two_headers(rows):
        source.assume(f"line {rows[1].line} was taken for the header, and the line above it was passed over")
        rows = rows[1:]
    header, below = (None, rows) if layout == "lines" else header_of(rows, is_cluster_title)
    cells = [cell for row in rows for cell in row.cells]
    all_differ = len(set(cells)) == len(cells)
    if (
        layout is None
        and all_differ
        and not any(map(is_cluster_title, header or ()))
        and not _are_titled(header, below)
    ):
        header = None
        below = rows
    widths = {len(row.cells) for row in below}
    is_ragged = len(widths) > 1 and widths != {1, 2}  # a label may be missing
    if layout == "lines" or (layout is None and header is None and (all_differ or is_ragged)):
        return _from_lines(rows)
    if header is None and len(below) > 4:
        _doubt_first_row(source, below)
    return labelled_nodes(as_label_frame(source, header, below))


def _has_two_headers(rows: list[Row]) -> bool:
    """A full row of words, and then titles above a column of nothing but numbers."""
    first, second, *others = (row.cells for row in rows)
    is_titled = column_names.is_node(second[0]) and is_cluster_title(second[-1])
    return is_titled and len(first) == len(second) and all(first) and all(is_number(cells[-1]) for cells in others)


def _are_titled(header: list[str] | None, rows: list[Row]) -> bool:
    """Where no label repeats, only a node's title above numbers tells pairs from clusters of two."""
    return bool(header) and column_names.is_node((header or [""])[0]) and all(is_number(row.cells[-1]) for row in rows)


def _comment_marks(source: Source) -> str:
    """A name may start with # too, as hashtags do. Then only '# ' starts a comment."""
    if container_of(source):
        return ""
    marked = [line for line in first_lines(source, 2000) if line.startswith("#")]
    first_cells = [re.split(r"[\t,;]", line)[0] for line in marked]
    is_name = (
        cell != line and " " not in cell and len(cell) > 1 and not column_names.is_node(cell[1:])
        for cell, line in zip(first_cells, marked, strict=True)
    )
    return "" if any(is_name) else "#"


def _without_comments(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.cells[0] not in ("#", "%") and not row.cells[0].startswith(("# ", "% "))]


def _from_lines(rows: list[Row]) -> list[Labelled]:
    """OrthoMCL starts each line with the cluster's name and a colon."""
    first = int(all(row.cells[0].endswith(":") and len(row.cells) > 1 for row in rows))
    return [
        Labelled(name, str(label), line) for label, (line, cells) in enumerate(rows) for name in cells[first:] if name
    ]


def _doubt_first_row(source: Source, rows: list[Row]) -> None:
    first, *others = (row.cells[-1] for row in rows)
    all_repeat = 2 * len(set(others)) <= len(others) and not any(others.count(label) == 1 for label in set(others[:50]))
    if (
        first not in others
        and not is_number(first)
        and all_repeat
        and not any(map(str.isdigit, "".join(rows[0].cells)))
    ):
        source.assume(
            f"line {rows[0].line} was read as the node {rows[0].cells[0]!r}, alone in its cluster; "
            "if it is a header, title the columns node and cluster"
        )


def _from_json(source: Source) -> list[Labelled]:
    content = load_json(source)
    try:
        if isinstance(content, dict) and "version" in content:
            return _from_own_json(source, content)
        groups = list(content.values()) if isinstance(content, dict) else content
        if all(isinstance(group, list) for group in groups):
            return [Labelled(as_text(name), str(label)) for label, group in enumerate(groups) for name in group]
        if isinstance(content, list):
            return labelled_nodes(frame_of_records(source, content))
        if not any(isinstance(label, list | dict) for label in groups):
            return [Labelled(name, as_text(label)) for name, label in content.items()]
    except (KeyError, TypeError):
        pass
    raise source.error(
        "is JSON in a layout that is not read: give version, nodes and clusters as torchclust writes them, "
        "a mapping from node to cluster, or lists of members"
    )


def _from_own_json(source: Source, content: dict[str, Any]) -> list[Labelled]:
    version = content["version"]
    names = content["nodes"]
    labels = content["clusters"]
    if version > VERSION:
        raise source.error(f"has format version {version}, and this release reads up to {VERSION}: upgrade torchclust")
    if len(names) != len(labels):
        raise source.error(f"has {len(names):,} nodes and {len(labels):,} clusters: give one cluster for each node")
    return [Labelled(str(name), str(label)) for name, label in zip(names, labels, strict=True)]


def _from_attributes(source: Source, collector: EdgeCollector) -> list[Labelled]:
    """From the nodes of a graph file."""
    keys = [key for key in dict.fromkeys(key for node in collector.attributes for key in node) if is_cluster_title(key)]
    keys = [key for key in keys if column_names.plain(key) != "label"]
    if collector.attributes and not keys:
        raise source.error(
            "is a graph whose nodes have no attribute such as cluster or community: give a table of them"
        )
    names = collector.names()
    source.unit = "node"
    rows = [
        [str(name), *(node.get(key, "NA") for key in keys)]
        for name, node in zip(names, collector.attributes, strict=True)
    ]
    return labelled_nodes(Frame.of_rows(source, ["node", *keys], rows, range(1, len(rows) + 1)))


def _from_pajek(source: Source) -> list[Labelled]:
    """A partition: the cluster of each vertex, which is named by its number from 1."""
    lines = [(number, line.split()) for number, line in filled_lines(source, "%*")]
    if any(len(words) > 1 for _, words in lines):
        raise source.error("is a Pajek network, not a partition: give the .clu file")
    return [Labelled(str(vertex), words[0], number) for vertex, (number, words) in enumerate(lines, 1)]


def _from_cd_hit(source: Source) -> list[Labelled]:
    nodes = []
    cluster = ""
    for number, line in filled_lines(source):
        if line.startswith(">"):
            cluster = line
        elif member := re.search(r">(.*?)\.\.\.", line):
            nodes.append(Labelled(member[1], cluster, number))
        else:
            raise source.error(f"expected a member as CD-HIT lists them, found {line!r:.60}", number)
    return nodes


def _from_module_paths(source: Source) -> list[Labelled]:
    """The top modules of Infomap's .tree and .ftree files, whose lines have a path, a flow, a name and ids."""
    nodes = []
    for number, line in filled_lines(source, "#"):
        if line.startswith("*"):  # the links between the modules follow
            break
        if not (node := _MODULE_PATH.fullmatch(line)):
            raise source.error(f"expected a path, a flow and a name as Infomap lists them, found {line!r:.60}", number)
        nodes.append(Labelled(node[2], node[1], number))
    return nodes
