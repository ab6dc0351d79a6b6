"""METIS and DIMACS10 adjacency files: a header, then one line of neighbours for each node."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from torchclust.core.edges import Edges, Numerals
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.limits import is_count
from ..source.lines import all_lines, filled_lines, is_comment, stretches


def looks_like_metis(source: Source) -> bool:
    """For a file whose name does not tell: the header's counts fit the lines exactly."""
    lines = (line for _, line in filled_lines(source, "%"))
    header = next(lines, "").split()
    if not (2 <= len(header) <= 4 and all(map(is_count, header))):
        return False
    if not 0 < int(header[0]) <= len(source.text()):
        return False
    n_lines = source.text().count(b"\n") - source.text().startswith(b"%")
    n_lines -= source.text().count(b"\n%") if b"%" in source.text() else 0
    if n_lines not in (int(header[0]) + 1, int(header[0]) + 2):
        return False
    rows = [line.split() for line in lines]
    is_ragged = len({len(row) for row in rows if row} | {len(header)}) > 1
    has_counts = len(header) > 2 or sum(map(len, rows)) == 2 * int(header[1])
    try:
        edges = read(source, Request()) if is_ragged and has_counts else None
    except ValueError:
        return False
    return edges is not None and np.array_equal(np.sort(edges.sources), np.sort(edges.targets))


def read(source: Source, request: Request) -> Edges:
    lines = _counted_lines(source)
    header_position, header_line, text = next(lines, (0, 1, ""))
    header = text.split()
    if not (2 <= len(header) <= 4 and all(map(is_count, header))):
        raise source.error(
            "a METIS file starts with 'nodes edges [format [constraints]]': else pass format=", header_line
        )
    n_nodes = int(header[0])
    n_edges = int(header[1])
    source.check_declared(n_nodes, header_line)
    has_size, has_weight, has_edge_weights = (flag == "1" for flag in "".join(header[2:3]).zfill(3)[-3:])
    leading = has_size + has_weight * (int(header[3]) if len(header) == 4 else 1)

    rows: list[np.ndarray] = []
    nodes = []
    numbers = []
    for position, number, line in lines:
        nodes.append(position - header_position - 1)
        if nodes[-1] >= n_nodes:
            raise source.error(f"more lines than the {n_nodes:,} nodes of the METIS header: else pass format=", number)
        try:
            rows.append(np.array(line.split()[leading:], np.float64).reshape(-1, 1 + has_edge_weights))
        except ValueError:
            expected = "pairs of neighbour and weight" if has_edge_weights else "node numbers"
            raise source.error(f"expected {expected}, found {line!r:.60}", number) from None
        numbers.append(number)
    entries = np.concatenate([np.empty((0, 1 + has_edge_weights)), *rows])
    degrees = [len(row) for row in rows]
    sources = np.repeat(np.array(nodes, np.int64), degrees)
    entry_lines = np.repeat(numbers, degrees)
    targets = entries[:, 0] - 1
    if len(wrong := np.flatnonzero(~((targets >= 0) & (targets < n_nodes) & (targets == np.floor(targets))))):
        message = f"neighbour {entries[wrong[0], 0]:g} is not a node from 1 to {n_nodes}: METIS counts from 1"
        raise source.error(message, entry_lines[wrong[0]])
    # A loop is listed once and an edge twice; writers differ in whether they count loops.
    n_loops = int((sources == targets).sum())
    if 2 * n_edges not in (len(targets), len(targets) + n_loops, len(targets) - n_loops):
        message = (
            f"the header declares {n_edges:,} edges but the lines hold {len(targets) / 2:,g}: the file may be cut short"
        )
        raise source.error(message, header_line)
    return Edges(
        sources,
        targets.astype(np.int64),
        entries[:, 1] if has_edge_weights else None,
        Numerals(n_nodes),
        entry_lines,
    )


def _counted_lines(source: Source) -> Iterator[tuple[int, int, str]]:
    """Each filled line with its position among those that are no comments: a blank one is a node without edges."""
    n_before = 0
    for start, stop, first_line in stretches(source):
        lines = all_lines(source.text()[start:stop], first_line)
        lines = lines.where(pc.invert(is_comment(lines.texts, "%")))
        is_filled = pc.not_equal(pc.ascii_trim_whitespace(lines.texts), "")
        for position, (number, line) in zip(
            np.flatnonzero(is_filled).tolist(), lines.where(is_filled).numbered(), strict=True
        ):
            yield n_before + position, number, line
        n_before += len(lines.texts)
