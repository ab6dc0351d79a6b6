"""multinet's .mpx files."""

from torchclust.core.edges import Edges
from torchclust.tables.origin import Request

from ..source.dialect import split_line
from ..source.file import Source
from ..source.lines import filled_lines
from .collector import EdgeCollector


def looks_like_mpx(file: Source) -> bool:
    return file.suffix == ".mpx" or b"\n#EDGES\n" in b"\n" + file.text()[: 1 << 24].upper()


def read_mpx(file: Source, request: Request) -> dict[str, Edges]:
    """The edges of each layer."""
    section = "EDGES"
    actors = []
    attributes: dict[str | None, list[str]] = {}  # by layer; None is every layer
    layers: dict[str, EdgeCollector] = {}

    def layer(name: str) -> EdgeCollector:
        return layers[name] if name in layers else layers.setdefault(name, EdgeCollector(file, request))

    for number, line in filled_lines(file):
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
    return {name: collector.edges() for name, collector in layers.items()}
