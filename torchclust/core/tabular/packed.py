"""Giving a table the columns and titles that its writer left out or packed into one cell."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from .. import titles
from .column import Column
from .frame import Frame
from .numbers import is_number

BLAST = ["qseqid", "sseqid", "pident", "length", "mismatch", "gapopen", "qstart", "qend", "sstart", "send",
         "evalue", "bitscore"]  # fmt: skip
MASH = ["query", "target", "Mash distance", "p-value", "shared hashes"]
_BOTH_ENDS = [
    r"^(?P<source>.+?) \([^()]+\) (?P<target>.+)$",  # Cytoscape's name of an edge
    r"^(?P<source>.+?) *(?:<?-+>|<?=>|→|↔) *(?P<target>.+)$",
    r"^(?P<source>.+?) -- (?P<target>.+)$",
]
_KEY = re.compile(r"""[{,] *["']([^"']+)["']: """)


def unpacked(frame: Frame) -> Frame:
    if not frame.has_telling_titles:
        _title_known_layout(frame)
    return _with_attributes(_with_split_ends(frame))


def _title_known_layout(frame: Frame) -> None:
    """The search programs that copy BLAST's twelve columns may add others."""
    index = [""] if frame.titles and (frame.has_index or titles.is_index(frame.titles[0])) else []
    rows = [row[len(index) :] for row in frame.head]
    known = BLAST if all(map(_is_hit, rows)) else MASH if all(map(_is_from_mash, rows)) else None
    if known:
        frame.titles = [*index, *known, *map(str, range(len(index) + len(known), frame.width))]


def _is_hit(row: list[str]) -> bool:
    if len(row) < len(BLAST) or not all(map(is_number, row[2:12])) or not all(map(str.isdecimal, row[3:10])):
        return False
    has_names = not (is_number(row[0]) and is_number(row[1]))
    return has_names or (int(row[3]) > int(row[4]) and not row[10].isdecimal())


def _is_from_mash(row: list[str]) -> bool:
    return len(row) == len(MASH) and all(map(is_number, row[2:4])) and bool(re.fullmatch(r"\d+/\d+", row[4]))


def _with_split_ends(frame: Frame) -> Frame:
    if titles.find_ends(frame.titles or ()):
        return frame
    named = titles.find_column(frame.titles or (), ("name", "sharedname", "edge", "edgename", "pair"))
    index = 0 if named is None else named
    cells = [row[index] for row in frame.head if index < len(row)]
    pattern = next((pattern for pattern in _BOTH_ENDS if all(re.match(pattern, cell) for cell in cells)), None)
    has_second_name = named is None and any(len(row) > 1 and not is_number(row[1]) for row in frame.head)
    if pattern is None or has_second_name:
        return frame
    columns = frame.columns()
    parts = pc.extract_regex(columns[index].text(), pattern)
    ends = [Column(pc.struct_field(parts, side)) for side in (0, 1)]
    frame.origin.notes.append(f"took both ends from column {frame.title(index)}")
    kept = [column for column in range(frame.width) if column != index]
    header = frame.titles and ["source", "target", *(frame.titles[column] for column in kept)]
    return Frame.of(frame.origin, header, [*ends, *(columns[column] for column in kept)], frame.lines)


def _with_attributes(frame: Frame) -> Frame:
    """A last column of dictionaries, as NetworkX writes, becomes a column for each key."""
    if frame.width < 3 or not all(re.fullmatch(r"\{.*\}", row[-1]) and len(row) == frame.width for row in frame.head):
        return frame
    *columns, last = frame.columns()
    text = last.text()
    filled = Column(text.filter(pc.not_equal(text, "{}")))
    keys = list(dict.fromkeys(key for cell in filled.spread for key in _KEY.findall(cell)))
    if "weight" not in keys and pc.any(pc.match_substring(text, "'weight': ")).as_py():
        keys.append("weight")
    header = frame.titles[:-1] if frame.titles else [str(column) for column in range(len(columns))]
    for key in keys:
        pattern = rf"""[{{,] *["']{re.escape(key)}["']: (?:np\.\w+\()?(?P<value>"[^"]*"|'[^']*'|[^,}})]*)"""
        values = pc.struct_field(pc.extract_regex(text, pattern), 0).fill_null("")
        columns.append(Column(pc.utf8_trim(values, "\"'").cast(pa.string())))
    return Frame.of(frame.origin, [*header, *keys], columns, frame.lines)
