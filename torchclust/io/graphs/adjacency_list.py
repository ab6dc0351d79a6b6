"""Adjacency lists: a node and its neighbours on a line, NetworkX's form with a line for each, and LGL."""

import re
from collections.abc import Iterator

from torchclust.core.edges import Edges
from torchclust.tables.numbers import is_number
from torchclust.tables.origin import Request

from ..source.dialect import Row, detect_delimiter, split_line
from ..source.file import Source
from ..source.lines import filled_lines, first_lines
from .collector import EdgeCollector

HEAD_LINES = 200
_NETWORKX = re.compile(rb"#.*\n# GMT .*\n#")
_ATTRIBUTE = re.compile(r"""["']([^"']+)["']: (?:np\.\w+\()?([^,})]+)""")


def looks_like_adjacency_list(source: Source) -> bool:
    """Each node starts one line, and the lines are ragged or list every edge from both ends."""
    if _NETWORKX.match(source.text()):
        return True
    head = first_lines(source, HEAD_LINES, "#%")
    if len(head) < 4 or not _could_be_lists([row.cells for row in _rows(source, Request(), head)]):
        return False
    lists = [row.cells for row in _rows(source, Request())]
    widths = set(map(len, lists))
    arcs = {(cells[0], other) for cells in lists for other in cells[1:]}
    starts = {cells[0] for cells in lists}
    is_symmetric = all(one != other and (other, one) in arcs for one, other in arcs)
    is_ragged = len(widths) > 2 and 2 * sum(other in starts for _, other in arcs) > len(arcs)
    if not (_could_be_lists(lists) and (is_symmetric or is_ragged)):
        return False
    if not is_symmetric and not head[0].split()[0].endswith(":"):
        source.assume("read each line as a node and its neighbours; pass format='edges' or format='adjlist' to choose")
    return True


def _could_be_lists(lists: list[list[str]]) -> bool:
    is_short = max(map(len, lists)) < 3 and min(map(len, lists)) > 1
    has_repeats = len({cells[0] for cells in lists}) < len(lists) or any(
        len(set(cells[1:])) < len(cells) - 1 for cells in lists
    )
    has_fractions = any("." in cell and is_number(cell) for cells in lists for cell in cells[1:])
    return not (is_short or has_repeats or has_fractions)


def _rows(source: Source, request: Request, lines: list[str] | None = None) -> Iterator[Row]:
    head = lines or first_lines(source, HEAD_LINES, request.comments)
    has_colons = all(re.match(r"\s*[^\s:]+ ?:(\s|$)", line) for line in head)
    lists = [line.partition(":")[2].strip() if has_colons else line for line in head]
    delimiter = request.delimiter or detect_delimiter(
        [line for line in lists if re.search(r"\S[\s,;]+\S", line)] or ["a b"]
    )
    for number, line in enumerate(lines) if lines else filled_lines(source, request.comments):
        node, _, rest = line.partition(":") if has_colons else ("", "", line)
        if cells := [
            cell for cell in (node.strip(), *split_line(rest.strip(" []") if node else rest, delimiter)) if cell
        ]:
            yield Row(number, cells)


def read(source: Source, request: Request) -> Edges:
    if any(line.endswith("}") for line in first_lines(source, HEAD_LINES, "#")):
        return _read_multiline(source, request)
    collector = EdgeCollector(source, request)
    for number, (name, *neighbors) in _rows(source, request):
        node = collector.add_node(name)
        for neighbor in neighbors:
            collector.add_arc(node, collector.add_node(neighbor), None, number)
    source.notes.append("an adjacency list")
    return collector.edges()


def _read_multiline(source: Source, request: Request) -> Edges:
    """A node and its degree, and then a line for each neighbour, with a dictionary of attributes."""
    collector = EdgeCollector(source, request)
    edges = []
    node = None
    for number, line in filled_lines(source, "#"):
        name, brace, attributes = line.partition("{")
        if brace and node is None:
            raise source.error("a neighbour comes before any node: for an edge list, pass format='edges'", number)
        name = name.strip() if brace else line.rsplit(maxsplit=1)[0].strip()
        collector.add_node(name)
        if brace and node is not None:
            edges.append((node, name, dict(_ATTRIBUTE.findall(attributes)), number))
        else:
            node = name
    return collector.from_attributes(edges)


def looks_like_lgl(source: Source) -> bool:
    """Lines of '# node', each above its neighbours, which come back as such lines themselves."""
    if not re.match(rb"\s{0,100}# ?\S+ *\n[^#]", source.text()):
        return False
    rows = [
        line.replace("#", "# ", 1).split() if line[0] == "#" else line.split()
        for line in first_lines(source, HEAD_LINES)
    ]
    nodes = [row[1] for row in rows if row[0] == "#" and len(row) == 2]
    neighbors = [row for row in rows if row[0] != "#"]
    if len(nodes) + len(neighbors) < len(rows) or not all(
        len(row) == 1 or (len(row) == 2 and is_number(row[1])) for row in neighbors
    ):
        return False
    return len(nodes) > 1 and (
        any(len(row) == 1 for row in neighbors) or not {row[0] for row in neighbors}.isdisjoint(nodes)
    )


def read_lgl(source: Source, request: Request) -> Edges:
    collector = EdgeCollector(source, request)
    node = None
    for number, line in filled_lines(source):
        words = line.lstrip().removeprefix("#").split()
        if line.lstrip().startswith("#"):
            node = collector.add_node(words[0]) if words else node
        elif node is None or len(words) > 2:
            message = f"LGL has lines of '# node', each above lines of 'neighbour weight', not {line!r:.60}"
            raise source.error(f"{message}: for an edge list, pass format='edges'", number)
        else:
            collector.add_arc(node, collector.add_node(words[0]), "".join(words[1:]), number)
    return collector.edges(default_is_one=True)._replace(is_directed=False)
