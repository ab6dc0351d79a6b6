"""The formats of the DIMACS and PACE challenges: 'p KIND nodes edges', then 'e u v', 'a u v weight' or 'u v'."""

import re

from torchclust.core.edges import Edges, Numerals
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.limits import is_count
from ..source.lines import filled_lines, first_lines
from .collector import EdgeCollector

_PROBLEM = re.compile(r"\s*p\s+([a-z]+)\s+(\d{1,18})\s+(\d{1,18})\b.*", re.IGNORECASE)
_COUNTS = re.compile(r"\s*()(\d{1,18})\s+(\d{1,18})\s*")  # in copies that have lost their 'p'
_EDGE = re.compile(r"\s*[ea]\s+\d+\s+\d+(\s+[\d.]+)?\s*", re.IGNORECASE)


def looks_like_dimacs(source: Source) -> bool:
    head = [line for line in first_lines(source, 1000) if line.split()[0] not in "cC"]
    if head and _PROBLEM.fullmatch(head[0]):
        return all(re.fullmatch(r"\s*([nv]\s.*|([ea]\s)?[-\d.\s]+)", line, re.IGNORECASE) for line in head[1:20])
    counts = next((index for index, line in enumerate(head[:3]) if _COUNTS.fullmatch(line)), None)
    return counts is not None and len(head) > counts + 1 and all(map(_EDGE.fullmatch, head[counts + 1 : 20]))


def read(source: Source, request: Request) -> Edges:
    lines = filled_lines(source, comments="cC%#")
    number, model = next(
        ((number, match) for number, line in lines if (match := _PROBLEM.fullmatch(line) or _COUNTS.fullmatch(line))),
        (None, None),
    )
    if model is None:
        raise source.error("has no line 'p edge NODES EDGES', so it is not a DIMACS file: pass format='edges'")
    n_nodes = int(model[2])
    n_declared = int(model[3])
    source.check_declared(n_nodes, number)
    are_distances = model[1].lower() == "sp"
    collector = EdgeCollector(source, request)
    n_edges = 0
    has_arcs = False
    for number, line in lines:
        words = line.lower().split()
        if words[0] in ("n", "v", "d", "x"):  # facts about nodes
            continue
        has_arcs |= words[0] == "a"
        words = words[words[0] in ("e", "a") :]
        if len(words) < 2 or not all(is_count(word) and 0 < int(word) <= n_nodes for word in words[:2]):
            raise source.error(f"expected an edge between nodes from 1 to {n_nodes:,}, found {line!r:.60}", number)
        collector.add_arc(int(words[0]) - 1, int(words[1]) - 1, "".join(words[2:3]), number)
        n_edges += 1
    if n_declared not in (n_edges, 2 * n_edges) and n_edges < n_declared:
        source.assume(f"declares {n_declared:,} edges and lists {n_edges:,}: the file may be cut short")
    return collector.edges(Numerals(n_nodes))._replace(
        title="distance" if are_distances else None, is_directed=has_arcs
    )
