"""Labelled edges as the `mcl` program reads them with `--abc`."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from torchclust.core.edges import Edges
from torchclust.tables.numbers import parse_weights
from torchclust_kernels.runtime.threads import map_blocks

from ..source.file import Source
from ..source.lines import split_lines

# The text is taken a stretch at a time, since its fields take several times its memory.
STRETCH_BYTES = 1 << 20
COLUMNS = {"source": pa.large_string(), "target": pa.large_string(), "weight": pa.float64()}


class _Stretch(NamedTuple):
    ends: np.ndarray  # two positions in `names` for each edge
    names: pa.Array  # in order of first appearance
    weights: np.ndarray
    lines: np.ndarray


def read_abc(source: Source) -> Edges:
    """Fields split on tabs if the line has one, else on blanks. There is no header and no quoting."""
    bounds = list(_bounds(source.text()))
    stretches = map_blocks(lambda index, _: _read_stretch(source, *bounds[index]), len(bounds), 1)
    encoded = pa.concat_arrays([stretch.names for stretch in stretches]).dictionary_encode()
    codes = np.split(encoded.indices.to_numpy(), np.cumsum([len(stretch.names) for stretch in stretches]))
    ends = np.concatenate([code.take(stretch.ends) for code, stretch in zip(codes, stretches, strict=False)])
    weights = np.concatenate([stretch.weights for stretch in stretches])
    lines = np.concatenate([stretch.lines for stretch in stretches])
    names = encoded.dictionary.to_pylist()
    del stretches, encoded, codes
    pa.default_memory_pool().release_unused()
    return Edges(ends[0::2], ends[1::2], weights, names, lines)


def _bounds(text: bytes) -> Iterator[tuple[int, int, int]]:
    """The start, the end and the first line number of each stretch of whole lines."""
    start = 0
    line = 1
    while start < len(text):
        stop = text.find(b"\n", start + STRETCH_BYTES) + 1 or len(text)
        yield start, stop, line
        line += text.count(b"\n", start, stop)
        start = stop


def _read_stretch(source: Source, start: int, stop: int, first_line: int) -> _Stretch:
    text = source.text()[start:stop]
    return _read_plain(text, first_line) or _read_any(source, text, first_line)


def _read_plain(text: bytes, first_line: int) -> _Stretch | None:
    """Two labels and a number on every line, as programs write them, are a table that Arrow reads twice as fast."""
    try:
        table = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(use_threads=False, column_names=list(COLUMNS), block_size=len(text) + 1),
            csv.ParseOptions(delimiter="\t" if b"\t" in text else " ", quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=COLUMNS, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    encoded = pa.concat_arrays([*table[0].chunks, *table[1].chunks]).dictionary_encode()
    is_odd = pc.match_substring_regex(encoded.dictionary, r"^[#\s]|^$|[\v\f]")
    if pc.any(is_odd).as_py() or text.startswith(codecs.BOM_UTF8):
        return None
    ends = pa.array(encoded.indices.to_numpy().reshape(2, -1).T.ravel()).dictionary_encode()
    names = encoded.dictionary.take(ends.dictionary)
    return _Stretch(ends.indices.to_numpy(), names, table[2].to_numpy(), np.arange(len(table)) + first_line)


def _read_any(source: Source, text: bytes, first_line: int) -> _Stretch:
    lines = split_lines(text)
    trimmed = pc.ascii_ltrim_whitespace(lines)
    is_edge = pc.invert(pc.or_(pc.starts_with(trimmed, "#"), pc.equal(trimmed, "")))
    numbers = np.flatnonzero(is_edge.to_numpy(zero_copy_only=False)) + first_line
    has_tab = pc.match_substring(trimmed, "\t")
    tabbed = pc.binary_join(pc.ascii_split_whitespace(trimmed), pa.scalar("\t", pa.large_string()))
    lines = pc.if_else(has_tab, pc.ascii_ltrim(lines, "\t"), tabbed).filter(is_edge)  # between tabs, blanks count
    fields = pc.split_pattern(pc.binary_replace_slice(lines, 1 << 30, 1 << 30, "\t\t"), "\t", max_splits=3)
    firsts = fields.offsets.to_numpy()[:-1]
    cells = fields.values
    ends = cells.take((firsts[:, None] + np.arange(2)).ravel())
    if (position := pc.index(ends, "").as_py()) >= 0:
        label = ends[position - 1].as_py()
        raise source.error(f"an abc line needs two labels, found only {label!r:.60}", numbers[position // 2])
    values = pc.ascii_trim_whitespace(cells.take(firsts + 2))
    weights = parse_weights(source, pc.if_else(pc.equal(values, ""), "1", values), numbers, ".")
    encoded = ends.dictionary_encode()
    return _Stretch(encoded.indices.to_numpy(), encoded.dictionary, weights, numbers)
