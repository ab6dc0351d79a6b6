"""GML files.

NetworkX's reader refuses repeated edges, a second graph and text outside ASCII, all of which public
files have, so this one is the project's own.
"""

import html
import re
from collections.abc import Iterator

from torchclust.core.edges import Edges
from torchclust.tables.origin import Request
from torchclust.utils.errors import LimitError

from ..source import limits
from ..source.file import Source
from .collector import EdgeCollector, ListedEdge

_TOKEN = re.compile(r'(?:#[^\n]*+|\n\s*+)++|"[^"]*"?|[\[\]]|[^\s\[\]"]+')


def read(source: Source, request: Request) -> Edges:
    collector, edges = collect(source, request)
    is_directed = re.search(rb"(?<!\S)directed\s+1\b", source.text()) is not None
    return collector.from_attributes(edges)._replace(is_directed=is_directed)


def collect(source: Source, request: Request) -> tuple[EdgeCollector, list[ListedEdge]]:
    collector = EdgeCollector(source, request)
    edges = []
    for kind, line, fields in _records(source):
        for key in ("id",) if kind == "node" else ("source", "target"):
            if key not in fields:
                raise source.error(f"this {kind} has no {key}", line)
        if kind == "node":
            collector.add_node(fields["id"], fields.get("label", fields.get("name")), fields)
        else:
            edges.append((fields.pop("source"), fields.pop("target"), fields, line))
    return collector, edges


def _records(source: Source) -> Iterator[tuple[str, int, dict[str, str]]]:
    """The nodes and edges of the first graph, with their line and their plain fields."""
    path: list[str] = []
    fields: dict[str, str] = {}
    key = None
    line = 1
    first_line = 1
    for match in _TOKEN.finditer(source.text().decode()):
        token = match[0]
        if token[0] in "\n#":
            line += token.count("\n")
        elif token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
            raise source.error("a quote is opened and never closed", line)
        elif key is None and token == "]" and path:
            if path == ["graph"]:
                if re.search(r"^[ \t]*+graph\s*+\[", match.string[match.end() :], re.MULTILINE):
                    source.assume(f"only the first graph, up to line {line}, was read")
                return
            if path in (["graph", "node"], ["graph", "edge"]):
                yield path[1], first_line, fields
            path.pop()
        elif (key is None and token[0] in '[]"') or token == "]":
            raise source.error(f"expected a {'value' if key else 'key'}, found {token!r:.40}", line)
        elif key is None:
            key = token
        elif token == "[":
            path.append(key.lower())
            if len(path) > limits.NESTING:
                raise source.error(f"lists are nested deeper than the limit of {limits.NESTING}", line, LimitError)
            key = None
            if len(path) == 2:
                fields = {}
                first_line = line
        else:
            if len(path) == 2:
                fields[key.lower()] = html.unescape(token[1:-1]) if token[0] == '"' else token
            key = None
            line += token.count("\n")
    raise source.error("ends before its graph [ ... ] is closed: the file may be cut short, or not GML", line - 1)
