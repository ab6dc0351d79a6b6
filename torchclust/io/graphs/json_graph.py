"""Graphs in JSON: node-link (NetworkX, D3), Cytoscape, adjacency dictionaries, and lists of edges."""

import json
from collections.abc import Iterator
from typing import Any

from torchclust.core.edges import Edges
from torchclust.tables.column_names import find_ends
from torchclust.tables.edges import edges_of_any_shape
from torchclust.tables.frame import Frame
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.lines import filled_lines
from .collector import EdgeCollector, ListedEdge

_LAYOUTS = "node-link JSON, Cytoscape's or VOSviewer's, a list of edges, or a mapping from node to neighbours"


def load_json(source: Source) -> Any:
    """One value, or a list of the values on the lines."""
    try:
        return json.loads(source.text())
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            try:
                return [json.loads(line) for _, line in filled_lines(source)]
            except (ValueError, RecursionError):
                pass
        raise source.error(f"is not valid JSON ({error.msg}): it may be cut short", error.lineno) from None
    except (ValueError, RecursionError):
        raise source.error("is JSON that is nested too deeply, or holds an endless number") from None


def as_text(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def frame_of_records(source: Source, records: list[Any]) -> Frame:
    """From a list of objects, or of lists."""
    source.unit = "item"
    keys = None
    if all(isinstance(record, dict) for record in records):
        keys = list(dict.fromkeys(key for record in records for key in record))
        records = [[record.get(key) for key in keys] for record in records]
    rows = [[as_text(value) for value in record] for record in records]
    return Frame.of_rows(source, keys, rows, range(1, len(rows) + 1))


def read(source: Source, request: Request) -> Edges:
    try:
        content = load_json(source)
    except ValueError:
        if not source.text().lstrip().startswith(b"[[") or b"," in source.text():
            raise
        from .edge_list import read_any_table

        return read_any_table(source, request)  # an array as NumPy prints it
    source.unit = "edge"
    try:
        edges = _read_content(source, request, content)
        declared = content.get("directed") if isinstance(content, dict) else None
        return edges._replace(is_directed=declared if isinstance(declared, bool) else None)
    except (TypeError, KeyError, AttributeError, IndexError):
        raise source.error(f"is JSON in a layout that is not read: give {_LAYOUTS}") from None


def _read_content(source: Source, request: Request, content: Any) -> Edges:
    if isinstance(content, list) and all("data" in item for item in content):
        content = {"elements": content}
    if isinstance(content, list):
        return edges_of_any_shape(frame_of_records(source, content), request)
    for wrapper in ("elements", "graph"):
        if wrapper in content and not {"links", "edges", "adjacency"} & content.keys():
            content = content[wrapper]
    if isinstance(content, dict) and "links" in content.get("network", ()):  # VOSviewer
        items = content["network"]["items"]
        return _node_link(source, request, items, content["network"]["links"], name_key="label")
    if isinstance(content, list):  # Cytoscape's nodes and edges, mixed
        links = [item for item in content if "source" in item["data"]]
        return _node_link(source, request, [item for item in content if "source" not in item["data"]], links)
    if "adjacency" in content:
        lists = zip(content["nodes"], content["adjacency"], strict=True)
        links = [link | {"source": node["id"], "target": link["id"]} for node, own in lists for link in own]
        return _node_link(source, request, content["nodes"], links)
    if "clusters" in content and "version" in content:
        raise source.error("is JSON that holds clusters, and no edges: read it with read_clusters")
    if {"nodes", "links", "edges"} & content.keys():
        return _node_link(
            source, request, content.get("nodes", []), content["links" if "links" in content else "edges"]
        )
    return _node_link(source, request, list(content), list(_links_of_mapping(content)))


def _links_of_mapping(content: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for node, neighbors in content.items():
        if not isinstance(neighbors, dict | list):
            raise TypeError(neighbors)
        for neighbor in neighbors:
            facts = neighbors[neighbor] if isinstance(neighbors, dict) else {}
            yield (facts if isinstance(facts, dict) else {"weight": facts}) | {"source": node, "target": neighbor}


def _fields(item: Any) -> dict[str, Any]:
    """Cytoscape keeps them under "data", and graphology under "attributes"."""
    inner = item.get("data", item.get("attributes"))
    return item | inner if isinstance(inner, dict) else item


def _node_link(source: Source, request: Request, nodes: Any, links: list[Any], name_key: str | None = None) -> Edges:
    collector = EdgeCollector(source, request)
    if isinstance(nodes, dict):
        nodes = [facts | {"id": name} for name, facts in nodes.items()]
    records = [_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    edges = [_listed(link, number) for number, link in enumerate(links, 1)]
    ids = [
        as_text(next((node[key] for key in ("id", "key", "name") if key in node), position))
        for position, node in enumerate(records)
    ]
    ends = {end for edge in edges for end in edge[:2]}
    # D3 counts the nodes from 0. Cytoscape's ids are its own numbers, and the names are the user's.
    are_positions = not ends <= set(ids) and ends <= set(map(str, range(len(ids))))
    for position, (name, node) in enumerate(zip(ids, records, strict=True)):
        label = name if are_positions else as_text(node.get("name" if "SUID" in node else name_key or ""))
        collector.add_node(str(position) if are_positions else name, label, {key: as_text(node[key]) for key in node})
    if not records:
        for edge in edges:
            collector.add_node(edge[0])
            collector.add_node(edge[1])
    return collector.from_attributes(edges)


def _listed(link: Any, number: int) -> ListedEdge:
    fields = _fields(link) if isinstance(link, dict) else dict(zip(("source", "target", "weight"), link, strict=False))
    keys = list(fields)
    one, other = ("source", "target") if "source" in fields else (keys[end] for end in find_ends(keys))  # type: ignore[union-attr]
    facts = {key: as_text(value) for key, value in fields.items() if key not in (one, other, "data", "attributes")}
    return as_text(fields[one]), as_text(fields[other]), facts, number
