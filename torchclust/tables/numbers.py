"""Reading a column of numbers in any usual spelling."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .encoding import each
from .origin import Origin

# What programs and people write for no value, in lower case.
MISSING = ["", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "?", ".", "\\n"]
_NUMBER = re.compile(r"[-+−]?((\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)? ?%?|(?i:nan|inf|infinity))")
_THOUSANDS = r"^[-+]?[1-9]\d{0,2}(%s\d{3})+(%s\d*)?$"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse_weights(
    origin: Origin, cells: pa.ChunkedArray | pa.Array, lines: Any, decimal: str | None, has_semicolons: bool = False
) -> np.ndarray:
    """A missing weight is 1, with a warning."""
    if (decimal != "," or not pa.types.is_string(cells.type)) and (numbers := plain_numbers(cells)) is not None:
        return numbers
    cells = cells.cast(pa.string()).fill_null("")
    is_missing = pc.is_in(pc.utf8_lower(cells), pa.array(MISSING))
    text = pc.replace_substring(pc.if_else(is_missing, "1", cells), "−", "-")
    is_percentage = pc.ends_with(text, "%")
    text = pc.utf8_rtrim(text, " %")
    decimal = decimal or _decimal_mark(origin, text, lines, has_semicolons)
    grouping = f"[{'.' if decimal == ',' else ','} \u00a0\u202f']"
    is_grouped = pc.match_substring_regex(text, _THOUSANDS % (grouping, f"[{decimal}]"))
    text = pc.if_else(is_grouped, pc.replace_substring_regex(text, grouping, ""), text)
    number = rf"(?i)^[-+]?((\d+[{decimal}]?\d*|[{decimal}]\d+)(e[-+]?\d+)?|nan|inf|infinity)$"
    if (row := pc.index(pc.match_substring_regex(text, number), False).as_py()) >= 0:
        ways = origin.remedy("mend it", "pass decimal=", "weight= with another column or None")
        message = f"the weight {cells[row].as_py()!r:.60} is not a number with the decimal mark {decimal!r}: {ways}"
        raise origin.error(message, lines[row])
    if n_missing := pc.sum(is_missing).as_py():
        warn_of_missing_weights(origin, n_missing, lines[pc.index(is_missing, True).as_py()])
    numbers = pc.utf8_ltrim(pc.replace_substring(text, ",", "."), "+").cast(pa.float64())
    return np.asarray(pc.if_else(is_percentage, pc.divide(numbers, 100), numbers))


def warn_of_missing_weights(origin: Origin, count: int, first_line: int | None) -> None:
    where = "" if first_line is None else f" (first on {origin.unit} {first_line})"
    origin.assume(f"{count:,} edges have no weight{where} and were given 1; pass weight=None to ignore all weights")


def plain_numbers(cells: pa.ChunkedArray | pa.Array) -> np.ndarray | None:
    """The numbers, if all are spelled as Arrow expects."""
    if cells.null_count:
        return None
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    starts = np.cumsum([0, *map(len, chunks)])
    numbers = np.empty(len(cells))

    def cast(index: int) -> None:
        numbers[starts[index] : starts[index + 1]] = chunks[index].cast(pa.float64(), safe=False).to_numpy()

    try:
        each(cast, len(chunks))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return numbers


def _decimal_mark(origin: Origin, text: pa.ChunkedArray, lines: Any, has_semicolons: bool) -> str:
    has_comma = pc.match_substring(text, ",")
    if not pc.any(has_comma).as_py():
        return "."
    could_group = pc.match_substring_regex(text, _THOUSANDS % (",", "[.]"))
    if pc.any(pc.and_not(has_comma, could_group)).as_py():
        return ","
    if pc.any(pc.match_substring(text, ".")).as_py():
        return "."
    if has_semicolons:
        return ","
    row = pc.index(has_comma, True).as_py()
    ways = origin.remedy("pass decimal=',' or decimal='.'", "write the numbers without commas")
    raise origin.error(f"in {text[row].as_py()!r} the comma may mark decimals or thousands: {ways}", lines[row])
