"""GraphML and GEXF, streamed through expat so that errors have lines and entities are never expanded."""

from itertools import compress
from typing import Any
from xml.parsers import expat

from torchclust.core.edges import Edges
from torchclust.tables.origin import Request
from torchclust.utils.errors import LimitError

from ..source import limits
from ..source.file import Source
from .collector import EdgeCollector


class _Reader:
    """Both formats declare attributes, then list nodes and edges that carry values for them."""

    def __init__(self, source: Source, request: Request, trims_ids: bool) -> None:
        self.trims_ids = trims_ids
        self.source = source
        self.collector = EdgeCollector(source, request)
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self.open
        self.parser.EndElementHandler = self.close
        self.parser.EntityDeclHandler = self.refuse_entity
        self.path: list[str] = []
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append
        self.titles: dict[str, str] = {}
        self.node_titles: dict[str, str] = {}
        self.node: dict[str, str] = {}  # the attributes of the last node
        self.is_directed = False
        self.is_two_way: list[bool] = []  # by edge
        self.defaults: dict[str, str] = {}
        self.edges: list[tuple[str, str, dict[str, str], int]] = []
        self.key = ""
        self.is_for_edges = False
        self.n_changing = 0
        self.root = ""

    def refuse_entity(self, name: str, *_: Any) -> None:
        raise self.source.error(
            f"declares the XML entity {name!r}, and entities are not expanded: write it out",
            self.parser.CurrentLineNumber,
        )

    def open(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].lower()
        line = self.parser.CurrentLineNumber
        self.path.append(tag)
        self.root = self.root or tag
        self.text.clear()
        if len(self.path) > limits.NESTING:
            raise self.source.error(f"elements are nested deeper than the limit of {limits.NESTING}", line, LimitError)
        if tag == "hyperedge":
            raise self.source.error("has a hyperedge, and only edges between two nodes are supported", line)
        if "data" in self.path[:-1]:  # an editor's own markup
            return
        try:
            if tag == "graph":
                self.is_directed = attributes.get("edgedefault", attributes.get("defaultedgetype")) == "directed"
            elif tag == "node":
                label = attributes.get("label")
                name = attributes["id"].strip() if self.trims_ids else attributes["id"]
                position = self.collector.add_node(name, label, {"label": label} if label else {})
                self.node = self.collector.attributes[position]
            elif tag == "edge":
                own = attributes.get("directed", attributes.get("type"))
                self.is_two_way.append(own in ("false", "undirected", "mutual") if own else not self.is_directed)
                fields = {"weight": attributes["weight"]} if "weight" in attributes else {}
                self.edges.append((attributes["source"].strip(), attributes["target"].strip(), fields, line))
            elif tag in ("key", "attributes", "attribute"):
                self.declare(tag, attributes)
            elif tag == "data":
                self.key = attributes["key"]
            elif tag == "attvalue" and "edge" in self.path:
                self.set_value(attributes.get("for") or attributes["id"], attributes["value"])
            elif tag == "attvalue":
                self.set_node_value(attributes.get("for") or attributes["id"], attributes["value"])
        except KeyError as error:
            raise self.source.error(f"this <{tag}> has no {error.args[0]!r}", line) from None

    def declare(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "attribute":
            self.is_for_edges = attributes.get("for", attributes.get("class", "all")) in ("edge", "all")
        if tag != "attributes":
            self.key = attributes["id"]
            title = attributes.get("attr.name", attributes.get("title", self.key))
            if self.is_for_edges:
                self.titles[self.key] = title
            if not self.is_for_edges or (tag == "key" and attributes.get("for", "all") == "all"):
                self.node_titles.setdefault(self.key, title)

    def set_node_value(self, key: str, value: str) -> None:
        self.node[self.node_titles.get(key, key)] = value.strip()

    def set_value(self, key: str, value: str) -> None:
        title = self.titles.get(key, key)
        fields = self.edges[-1][2]
        title = "weight" if title.lower() == "weight" else title  # GEXF has it as an XML attribute too
        self.n_changing += title == "weight" and title in fields
        fields[title] = value.strip()

    def close(self, _name: str) -> None:
        tag = self.path.pop()
        if tag == "default" and self.is_for_edges and self.key in self.titles:
            title = self.titles[self.key]
            self.defaults["weight" if title.lower() == "weight" else title] = "".join(self.text).strip()
        elif tag == "data" and self.path[-1:] == ["edge"]:
            self.set_value(self.key, "".join(self.text))
        elif tag == "data" and self.path[-1:] == ["node"]:
            self.set_node_value(self.key, "".join(self.text))


def parse(source: Source, request: Request, trims_ids: bool = True) -> _Reader:
    reader = _Reader(source, request, trims_ids)
    try:
        reader.parser.Parse(source.text().lstrip(), True)
    except expat.ExpatError as error:
        raise source.error(f"is not well-formed XML: {expat.ErrorString(error.code)}", error.lineno) from None
    if reader.root not in ("graphml", "gexf"):
        raise source.error(
            f"is XML with the root <{reader.root}>, and only GraphML and GEXF are read: export one of those"
        )
    return reader


def read(source: Source, request: Request) -> Edges:
    reader = parse(source, request)
    if reader.root == "graphml":
        reader.collector.hint_at_names()
    if reader.n_changing:
        source.assume("some weights change over time, and the last value of each was taken")
    edges = [(one, other, reader.defaults | fields, line) for one, other, fields, line in reader.edges]
    is_directed = not all(reader.is_two_way)
    if is_directed and request.directed:
        two_way = compress(edges, reader.is_two_way)
        edges += [(other, one, fields, line) for one, other, fields, line in two_way]
    found = reader.collector.from_attributes(edges, default_is_one=reader.root == "gexf")
    return found._replace(is_directed=is_directed)
