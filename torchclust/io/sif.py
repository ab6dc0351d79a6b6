"""Cytoscape's SIF: a node, a relation, and any number of other nodes; or a node alone."""

from .edges import EdgeCollector, Edges, Request
from .source import Source


def read(source: Source, request: Request) -> Edges:
    collector, delimiter = EdgeCollector(source, request), "\t" if b"\t" in source.text() else None
    for number, line in source.lines():
        cells = [cell.strip() for cell in line.split(delimiter) if cell.strip()]
        if not cells or cells[0].startswith("#"):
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
