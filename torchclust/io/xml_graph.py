"""GraphML and GEXF, streamed through expat so that errors have lines and entities are never expanded."""

from typing import Any
from xml.parsers import expat

from torchclust.core.errors import LimitError

from . import limits
from .edges import EdgeCollector, Edges, Request
from .source import Source


class _Reader:
    """Both formats declare attributes, then list nodes and edges that carry values for them."""

    def __init__(self, source: Source, request: Request) -> None:
        self.source, self.collector = source, EdgeCollector(source, request)
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.open, self.close
        self.parser.EntityDeclHandler = self.refuse_entity
        self.path: list[str] = []
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append
        self.titles: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        self.edges: list[tuple[str, str, dict[str, str], int]] = []
        self.key, self.is_for_edges, self.n_changing, self.root = "", False, 0, ""

    def refuse_entity(self, name: str, *_: Any) -> None:
        raise self.source.error(
            f"declares the XML entity {name!r}, and entities are not expanded: write it out",
            self.parser.CurrentLineNumber,
        )

    def open(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2].lower(), self.parser.CurrentLineNumber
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
            if tag == "node":
                self.collector.add_node(attributes["id"].strip(), attributes.get("label"))
            elif tag == "edge":
                fields = {"weight": attributes["weight"]} if "weight" in attributes else {}
                self.edges.append((attributes["source"].strip(), attributes["target"].strip(), fields, line))
            elif tag in ("key", "attributes", "attribute"):
                self.declare(tag, attributes)
            elif tag == "data":
                self.key = attributes["key"]
            elif tag == "attvalue" and "edge" in self.path:
                self.set_value(attributes.get("for") or attributes["id"], attributes["value"])
        except KeyError as error:
            raise self.source.error(f"this <{tag}> has no {error.args[0]!r}", line) from None

    def declare(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "attribute":
            self.is_for_edges = attributes.get("for", attributes.get("class", "all")) in ("edge", "all")
        if tag != "attributes":
            self.key = attributes["id"]
            if self.is_for_edges:
                self.titles[self.key] = attributes.get("attr.name", attributes.get("title", self.key))

    def set_value(self, key: str, value: str) -> None:
        title, fields = self.titles.get(key, key), self.edges[-1][2]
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


def read(source: Source, request: Request) -> Edges:
    reader = _Reader(source, request)
    try:
        reader.parser.Parse(source.text().lstrip(), True)
    except expat.ExpatError as error:
        raise source.error(f"is not well-formed XML: {expat.ErrorString(error.code)}", error.lineno) from None
    if reader.root not in ("graphml", "gexf"):
        raise source.error(
            f"is XML with the root <{reader.root}>, and only GraphML and GEXF are read: export one of those"
        )
    if reader.n_changing:
        source.assume("some weights change over time, and the last value of each was taken")
    edges = [(one, other, reader.defaults | fields, line) for one, other, fields, line in reader.edges]
    return reader.collector.from_attributes(edges, default_is_one=reader.root == "gexf")
