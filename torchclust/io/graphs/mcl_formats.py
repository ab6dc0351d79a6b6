"""The `mcl` program's own formats, read and written by its rules: native matrices and label tables."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from torchclust.core.edges import Edges
from torchclust.tables.numbers import parse_weights
from torchclust.tables.origin import Request

from ..source.file import Source
from ..source.lines import filled_lines, split_lines
from .mcl_binary import MARKER, read_binary

_HEADER = re.compile(rb"\(mclheader\s+mcltype\s+matrix\s+dimensions\s+(\d{1,18})x(\d{1,18})\s*\)")
_DOMAIN = re.compile(rb"\((mcldoms|mclrows|mclcols)\s([\d\s]*)\$\s*\)")
_BODY = re.compile(rb"\(mclmatrix\s+begin\b")
_LINE_WIDTH = 70


class Native(NamedTuple):
    edges: Edges
    ids: np.ndarray  # ascending; a node's name is its id


def read_native(source: Source, first_of_repeats: bool = False) -> Native:
    """A square matrix, binary or in the interchange format: each node, then `neighbour[:weight]`..., then `$`.

    With `first_of_repeats`, a neighbour that one list repeats has its first weight other than 0, as in mcl.
    """
    if source.data.startswith(MARKER):
        return Native(*read_binary(source))
    text = re.sub(rb"#.*", b"", source.text()) if b"#" in source.text() else source.text()
    header = _HEADER.search(text)
    body = _BODY.search(text)
    if not (header and body):
        raise source.error("has no mclheader and mclmatrix sections: for a list of labelled edges, use --abc")
    n_nodes = int(header[1])
    source.check_declared(n_nodes)
    domains = [np.unique(np.array(match[2].split(), np.int64)) for match in _DOMAIN.finditer(text, 0, body.start())]
    ids = domains[0] if domains else np.arange(n_nodes)
    if int(header[2]) != n_nodes or len(ids) != n_nodes or not all(np.array_equal(ids, other) for other in domains):
        raise source.error(f"is a {n_nodes}x{int(header[2])} matrix whose rows and columns differ: a graph is square")
    if (end := text.find(b")", body.end())) < 0:
        raise source.error("the matrix has no closing ')': the file may be cut short")

    words = pc.ascii_split_whitespace(pa.chunked_array([split_lines(text[body.end() : end].replace(b"$", b" $ "))]))
    numbers = pc.list_parent_indices(words).to_numpy() + text.count(b"\n", 0, body.end()) + 1
    words = pc.list_flatten(words)
    is_word = pc.not_equal(words, "")
    words = words.filter(is_word)
    numbers = numbers[is_word.to_numpy()]
    is_end = pc.equal(words, "$").to_numpy()
    if len(is_end) and not is_end[-1]:
        raise source.error("the last list of neighbours does not end in '$'", numbers[-1])
    is_head = np.roll(is_end, 1)[~is_end]
    parts = pc.split_pattern(pc.utf8_replace_slice(words.filter(~is_end), 1 << 30, 1 << 30, ":1"), ":")
    numbers = numbers[~is_end]
    found = pc.list_element(parts, 0)
    is_id = pc.match_substring_regex(found, r"^\d{1,18}$")
    wanted = pc.if_else(is_id, found, "-1").cast(pa.int64()).to_numpy()
    nodes = np.searchsorted(ids, wanted)
    if len(wrong := np.flatnonzero(np.append(ids, -2)[nodes] != wanted)):
        raise source.error(
            f"{found[wrong[0]].as_py()!r:.40} is not one of the {n_nodes:,} declared nodes", numbers[wrong[0]]
        )
    weights = parse_weights(source, pc.list_element(parts, 1), numbers, ".")
    lists = np.cumsum(is_head) - 1
    arcs = np.flatnonzero(~is_head)
    if first_of_repeats:
        arcs = arcs[weights[arcs] != 0]
        keys = lists[arcs] * n_nodes + nodes[arcs]
        if not (np.diff(keys) > 0).all():
            arcs = arcs[np.unique(keys, return_index=True)[1]]
    names = list(map(str, ids.tolist()))
    return Native(Edges(nodes[is_head][lists[arcs]], nodes[arcs], weights[arcs], names, numbers[arcs]), ids)


def read(source: Source, request: Request) -> Edges:
    return read_native(source).edges


def read_labels(source: Source, ids: np.ndarray) -> list[str]:
    """The label of each id, from a table of lines `id<tab>label`."""
    label_of = {}
    for number, line in filled_lines(source, "#"):
        if not (match := re.fullmatch(r"\s*(\d+)\s+(\S.*)", line)):
            raise source.error(f"expected a number and a label, found {line!r:.60}", number)
        label_of[int(match[1])] = match[2]
    try:
        return [label_of[node] for node in ids.tolist()]
    except KeyError as error:
        raise source.error(f"has no label for node {error.args[0]}: use the table that belongs to the matrix") from None


def native_clusters(clusters: Sequence[Sequence[int]], ids: np.ndarray, comment: str) -> Iterator[str]:
    """The lines of a native matrix that has a list of node ids for each cluster."""
    yield from (f"# {comment}", "(mclheader", "mcltype matrix", f"dimensions {len(ids)}x{len(clusters)}", ")")
    width = len(str(ids[-1] + 1)) if len(ids) else 1
    if not np.array_equal(ids, np.arange(len(ids))):
        yield from ("(mclrows", *_wrapped("", ids.tolist(), 0, width), ")")
    yield from ("(mclmatrix", "begin")
    for index, members in enumerate(clusters):
        yield from _wrapped(f"{index:<{width}}", members, width + 2, width)
    yield ")"


def _wrapped(line: str, members: Sequence[int], indent: int, width: int) -> Iterator[str]:
    for member in members:
        if len(line) >= _LINE_WIDTH - width:
            yield line
            line = " " * indent
        line += f" {member}"
    yield line + " $"
