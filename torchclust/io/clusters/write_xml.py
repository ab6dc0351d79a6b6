"""The graph with a `cluster` on each node, for Gephi and Cytoscape."""

import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO
from xml.sax.saxutils import escape, quoteattr

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.errors import InputError

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _ids(names: Sequence[str]) -> list[str]:
    if bad := next(filter(_NOT_XML.search, names), None):
        raise InputError(f"the node name {bad!r:.40} has a control character, which XML cannot hold: write tsv or json")
    return list(map(quoteattr, names))


def _edges(graph: Graph, ids: list[str]) -> Iterator[tuple[str, str, float]]:
    entries = graph.to_scipy().tocoo()
    upper = (entries.row < entries.col) | graph._is_directed
    for row, col, weight in zip(
        entries.row[upper].tolist(), entries.col[upper].tolist(), entries.data[upper].tolist(), strict=True
    ):
        yield ids[row], ids[col], weight


def _direction(graph: Graph) -> bytes:
    return b"directed" if graph._is_directed else b"undirected"


def write_graphml(stream: BinaryIO, names: Sequence[str], result: Clustering, graph: Graph) -> None:
    ids = _ids(names)
    stream.write(
        b'<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        b'<key id="name" for="node" attr.name="name" attr.type="string"/>\n'
        b'<key id="cluster" for="node" attr.name="cluster" attr.type="int"/>\n'
        b'<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
        b'<graph edgedefault="%s">\n' % _direction(graph)
    )
    for node, name, label in zip(ids, names, result.labels.tolist(), strict=True):
        stream.write(
            (
                f'<node id={node}><data key="name">{escape(name)}</data><data key="cluster">{label}</data></node>\n'
            ).encode()
        )
    for one, other, weight in _edges(graph, ids):
        stream.write(f'<edge source={one} target={other}><data key="weight">{weight!r}</data></edge>\n'.encode())
    stream.write(b"</graph>\n</graphml>\n")


def write_gexf(stream: BinaryIO, names: Sequence[str], result: Clustering, graph: Graph) -> None:
    ids = _ids(names)
    stream.write(
        b'<?xml version="1.0" encoding="UTF-8"?>\n<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        b'<graph defaultedgetype="%s" mode="static">\n'
        b'<attributes class="node"><attribute id="0" title="cluster" type="integer"/></attributes>\n<nodes>\n'
        % _direction(graph)
    )
    for node, label in zip(ids, result.labels.tolist(), strict=True):
        stream.write(
            f'<node id={node} label={node}><attvalues><attvalue for="0" value="{label}"/></attvalues></node>\n'.encode()
        )
    stream.write(b"</nodes>\n<edges>\n")
    for number, (one, other, weight) in enumerate(_edges(graph, ids)):
        stream.write(f'<edge id="{number}" source={one} target={other} weight="{weight!r}"/>\n'.encode())
    stream.write(b"</edges>\n</graph>\n</gexf>\n")
