"""Turning whole columns of text into node positions and numbers."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .edges import warn_of_missing_weights
from .source import Source

_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"


def split_lines(text: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([text], pa.large_binary()).cast(pa.large_string()), "\n").values


def encode_names(one: pa.ChunkedArray, other: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Both columns as positions in one list of names, which is in order of first appearance."""
    n_rows = len(one)
    if not n_rows:
        return np.empty(0, np.int32), np.empty(0, np.int32), []
    encoded = pa.chunked_array(one.chunks + other.chunks).dictionary_encode()
    names = encoded.chunks[-1].dictionary
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    del encoded
    pa.default_memory_pool().release_unused()
    # Codes go by first appearance down `one` and then down `other`; a file is read across.
    first_seen = np.full(len(names), 2 * n_rows)
    for side in (0, 1):
        for start in range(0, n_rows, 1 << 20):
            rows = np.arange(start, min(start + (1 << 20), n_rows))
            np.minimum.at(first_seen, codes[side * n_rows + rows], 2 * rows + side)
    order = np.argsort(first_seen)
    position = np.empty(len(order), np.int32)
    position[order] = np.arange(len(order))
    return position[codes[:n_rows]], position[codes[n_rows:]], names.take(order).to_pylist()


def parse_weights(
    source: Source, cells: pa.ChunkedArray, lines: Any, decimal: str | None, semicolons: bool
) -> np.ndarray:
    """Numbers in any usual spelling. An empty cell is 1."""
    if decimal != ",":
        try:
            return cells.cast(pa.float64()).to_numpy()
        except pa.ArrowInvalid:
            pass
    is_empty = pc.equal(cells, "")
    if n_empty := pc.sum(is_empty).as_py():
        warn_of_missing_weights(source, n_empty, lines[pc.index(is_empty, True).as_py()])
    text = pc.replace_substring(pc.if_else(is_empty, "1", cells), "−", "-")
    decimal = decimal or _decimal_mark(source, text, lines, semicolons)
    grouping = "." if decimal == "," else ","
    is_grouped = pc.match_substring_regex(text, _THOUSANDS % (f"[{grouping} \u00a0\u202f']", f"[{decimal}]"))
    text = pc.if_else(is_grouped, pc.replace_substring_regex(text, f"[{grouping} \u00a0\u202f']", ""), text)
    number = rf"(?i)^[-+]?((\d+[{decimal}]?\d*|[{decimal}]\d+)(e[-+]?\d+)?|nan|inf|infinity)$"
    if (row := pc.index(pc.match_substring_regex(text, number), False).as_py()) >= 0:
        raise source.error(
            f"the weight {cells[row].as_py()!r:.60} is not a number with the decimal mark {decimal!r}: "
            + source.advice("mend it, or pass decimal=, another weight= column, or weight=None", "mend it"),
            lines[row],
        )
    return pc.utf8_ltrim(pc.replace_substring(text, ",", "."), "+").cast(pa.float64()).to_numpy()


def _decimal_mark(source: Source, text: pa.ChunkedArray, lines: Any, semicolons: bool) -> str:
    has_comma = pc.match_substring(text, ",")
    if not pc.any(has_comma).as_py():
        return "."
    could_group = pc.match_substring_regex(text, _THOUSANDS % (",", "[.]"))
    if pc.any(pc.and_not(has_comma, could_group)).as_py():
        return ","
    if pc.any(pc.match_substring(text, ".")).as_py():
        return "."
    if semicolons:
        return ","
    row = pc.index(has_comma, True).as_py()
    message = f"in {text[row].as_py()!r} the comma may mark decimals or thousands: pass decimal=',' or decimal='.'"
    raise source.error(message, lines[row])
