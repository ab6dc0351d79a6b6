"""Cytoscape's SIF: a node, a relation, and any number of other nodes; or a node alone."""

from torchclust.core.edges import Edges
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.lines import filled_lines
from .collector import EdgeCollector


def read(source: Source, request: Request) -> Edges:
    collector = EdgeCollector(source, request)
    delimiter = "\t" if b"\t" in source.text() else None
    for number, line in filled_lines(source, "#"):
        cells = [cell.strip() for cell in line.split(delimiter) if cell.strip()]
        if not cells:
            continue
        if len(cells) == 2:
            raise source.error(
                f"a SIF line is 'node relation node...', found {line!r:.60}: for an edge list, pass format='edges'",
                number,
            )
        node = collector.add_node(cells[0])
        for other in cells[2:]:
            collector.add_arc(node, collector.add_node(other), None, number)
    return collector.edges()
