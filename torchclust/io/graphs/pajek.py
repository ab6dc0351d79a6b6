"""Pajek networks and projects: vertices, then arcs, edges, lists or a matrix.

NetworkX's reader fails on lists, two-mode matrices and files without vertex lines, so this one is the project's own.
"""

import re
from collections.abc import Iterator

from torchclust.core.edges import Edges
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.limits import is_count
from ..source.lines import filled_lines
from .collector import EdgeCollector, labels_or_ids

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SECTIONS = ("vertices", "arcs", "edges", "links", "arcslist", "edgeslist", "matrix", "bipartite")
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")


def read(source: Source, request: Request) -> Edges:
    collector = EdgeCollector(source, request)
    section = None
    matrix_row = 0
    n_nodes = None
    first_mode = 0
    labels = {}

    def node(word: str, line: int) -> int:
        if not (is_count(word) and 1 <= int(word) <= (n_nodes or 0)):
            raise source.error(
                f"{word!r:.40} is not a vertex from 1 to the {n_nodes or 0:,} that *Vertices declares", line
            )
        return int(word) - 1

    is_directed = re.search(rb"(?im)^[ \t]*+\*(arcs|matrix)", source.text()) is not None

    def add(one: int, other: int, weight: str | None, line: int) -> None:
        collector.add_arc(one, other, weight, line)
        if request.directed and is_directed and section in ("edges", "edgeslist"):
            collector.add_arc(other, one, weight, line)

    for number, line in _network_lines(source):
        words = [bare or quoted for quoted, bare in _WORD.findall(line)]
        if not words:
            continue
        if line.lstrip().startswith("*"):
            section = words[0][1:].lower()
            matrix_row = 0
            if section == "vertices" and n_nodes is not None:
                source.assume(f"only the first network was read; the rest starts on line {number}")
                break
            if section == "vertices":
                if not (words[1:] and all(map(is_count, words[1:3]))):
                    raise source.error("*Vertices must be followed by their number", number)
                n_nodes = int(words[1])
                first_mode = int(words[2]) if words[2:] else 0
                source.check_declared(n_nodes, number)
            elif section == "bipartite":  # Infomap's edges, with the first id of the second side
                first_mode = node("".join(words[1:2]), number)
            elif section not in (*_SECTIONS, "network"):
                raise source.error(
                    f"the section {words[0]!r:.40} is not supported: keep *Vertices, *Arcs, "
                    "*Edges, their lists and *Matrix",
                    number,
                )
        elif section == "vertices":
            labels[node(words[0], number)] = words[min(1, len(words) - 1)]
        elif section in ("arcslist", "edgeslist"):
            for word in words[1:]:
                add(node(words[0], number), node(word, number), None, number)
        elif section == "matrix":
            matrix_row += 1
            if len(words) != (n_nodes or 0) - first_mode:
                raise source.error(
                    f"a row of the matrix has {len(words)} entries, not {(n_nodes or 0) - first_mode}", number
                )
            for column, word in enumerate(words):
                if word.strip("0.-+"):
                    collector.add_arc(node(str(matrix_row), number), first_mode + column, word, number)
        elif section in _SECTIONS:
            weight = words[2] if words[2:] and not words[2][:1].isalpha() else None  # drawing attributes may follow
            add(node(words[0], number), node("".join(words[1:2]), number), weight, number)
    if n_nodes is None:
        raise source.error("has no *Vertices line of a Pajek network: pass format='edges' for an edge list")
    ids = [str(position + 1) for position in range(n_nodes)]
    names = labels_or_ids(source, ids, [labels.get(position, name) for position, name in enumerate(ids)])
    edges = collector.edges(names, default_is_one=True)
    return edges._replace(is_directed=is_directed, n_left=first_mode if request.bipartite and first_mode else None)


def _network_lines(source: Source) -> Iterator[tuple[int, str]]:
    """A project holds other objects too, each with a *Vertices line of its own."""
    is_network = True
    for number, line in filled_lines(source, "%#"):
        word = line.lstrip().lower()
        if word.startswith(("*network", *_OTHER_OBJECTS)):
            is_network = word.startswith("*network")
        elif word.startswith(("*arcs", "*edges", "*matrix")):
            is_network = True
        if is_network:
            yield number, line
