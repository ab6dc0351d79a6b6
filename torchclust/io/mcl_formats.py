"""The `mcl` program's own formats, read and written by its rules: abc, native matrices and label tables."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import encode_names, parse_weights
from .edges import Edges, Request
from .source import Source

_HEADER = re.compile(rb"\(mclheader\s+mcltype\s+matrix\s+dimensions\s+(\d{1,18})x(\d{1,18})\s*\)")
_DOMAIN = re.compile(rb"\((mcldoms|mclrows|mclcols)\s([\d\s]*)\$\s*\)")
_BODY = re.compile(rb"\(mclmatrix\s+begin\b")
_LINE_WIDTH = 70


def _lines(text: bytes) -> pa.ChunkedArray:
    return pa.chunked_array(
        [pc.split_pattern(pa.array([text], pa.large_binary()).cast(pa.large_string()), "\n").values]
    )


def read_abc(source: Source) -> Edges:
    """Fields split on tabs if the line has one, else on blanks. There is no header and no quoting."""
    lines = pc.ascii_ltrim_whitespace(_lines(source.text()))
    is_edge = pc.invert(pc.or_(pc.starts_with(lines, "#"), pc.equal(lines, "")))
    lines, numbers = lines.filter(is_edge), np.flatnonzero(is_edge.to_numpy()) + 1
    has_tab = pc.match_substring(lines, "\t")
    if not pc.all(has_tab).as_py():
        tab = pa.scalar("\t", pa.large_string())
        lines = pc.if_else(has_tab, lines, pc.binary_join(pc.ascii_split_whitespace(lines), tab))
    fields = pc.split_pattern(pc.utf8_replace_slice(lines, 1 << 30, 1 << 30, "\t\t"), "\t", max_splits=3)
    one, other, values = (pc.list_element(fields, index) for index in range(3))
    if (row := pc.index(other, "").as_py()) >= 0:
        raise source.error(f"an abc line needs two labels, found only {one[row].as_py()!r:.60}", numbers[row])
    values = pc.ascii_trim_whitespace(values)
    weights = parse_weights(source, pc.if_else(pc.equal(values, ""), "1", values), numbers, ".", False)
    sources, targets, names = encode_names(one, other)
    return Edges(sources, targets, weights, names, numbers)


class Native(NamedTuple):
    edges: Edges
    ids: np.ndarray  # ascending; a node's name is its id


def read_native(source: Source) -> Native:
    """A square matrix in the interchange format: each node, then `neighbour[:weight]`..., then `$`."""
    if source.data.startswith(b"\x12\x34\x56\x79") or source.data.startswith(b"\x79\x56\x34\x12"):
        raise source.error("is a binary mcl matrix: convert it to text with 'mcx convert'")
    text = re.sub(rb"#.*", b"", source.text()) if b"#" in source.text() else source.text()
    header, body = _HEADER.search(text), _BODY.search(text)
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

    words = pc.ascii_split_whitespace(_lines(text[body.end() : end].replace(b"$", b" $ ")))
    numbers = pc.list_parent_indices(words).to_numpy() + text.count(b"\n", 0, body.end()) + 1
    words = pc.list_flatten(words)
    is_word = pc.not_equal(words, "")
    words, numbers = words.filter(is_word), numbers[is_word.to_numpy()]
    is_end = pc.equal(words, "$").to_numpy()
    if len(is_end) and not is_end[-1]:
        raise source.error("the last list of neighbours does not end in '$'", numbers[-1])
    is_head = np.roll(is_end, 1)[~is_end]
    parts = pc.split_pattern(pc.utf8_replace_slice(words.filter(~is_end), 1 << 30, 1 << 30, ":1"), ":")
    numbers, found = numbers[~is_end], pc.list_element(parts, 0)
    is_id = pc.match_substring_regex(found, r"^\d{1,18}$")
    wanted = pc.if_else(is_id, found, "-1").cast(pa.int64()).to_numpy()
    nodes = np.searchsorted(ids, wanted)
    if len(wrong := np.flatnonzero(np.append(ids, -2)[nodes] != wanted)):
        raise source.error(
            f"{found[wrong[0]].as_py()!r:.40} is not one of the {n_nodes:,} declared nodes", numbers[wrong[0]]
        )
    weights = parse_weights(source, pc.list_element(parts, 1), numbers, ".", False)
    sources = nodes[is_head][np.cumsum(is_head) - 1]
    names = list(map(str, ids.tolist()))
    return Native(Edges(sources[~is_head], nodes[~is_head], weights[~is_head], names, numbers[~is_head]), ids)


def read(source: Source, request: Request) -> Edges:
    return read_native(source).edges


def read_labels(source: Source, ids: np.ndarray) -> list[str]:
    """The label of each id, from a table of lines `id<tab>label`."""
    label_of = {}
    for number, line in source.lines():
        if line.strip() and not line.lstrip().startswith("#"):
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
