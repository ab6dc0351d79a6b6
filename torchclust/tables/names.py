"""From the two columns of ends to positions in one list of node names."""

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from torchclust.core.edges import Edges
from torchclust.core.edges import TextNames as TextNames  # released pickles name it here

from . import column_names
from .column import Column, Kind
from .column_names import Pair
from .encoding import by_first_appearance, encode
from .endpoints import how_to_choose
from .frame import Frame
from .sides import between_sides

_SPELLED_WHOLE = r"^-?((0|[1-9]\d*)(\.0*)?|\d(\.\d+)?[eE]\+\d\d?)$"
MANY_NAMES = 50_000
_NO_NUMBER = ("NA", "nan", "NaN", "NULL", "null", "None")


def named_edges(frame: Frame, endpoints: Pair, bipartite: bool) -> Edges:
    """Nodes are in order of first appearance; those of a bipartite graph, side after side."""
    for end in endpoints:
        check_filled(frame, end, "an edge needs two node names")
        _check_exact(frame, end)
    one = frame[endpoints[0]]
    other = frame[endpoints[1]]
    if bipartite:
        (sources,), left = encode_names(frame, one)
        (targets,), right = encode_names(frame, other)
        return between_sides(frame.origin, sources, targets, left, right)._replace(lines=frame.lines)
    _doubt_ends(frame, endpoints)
    (sources, targets), names = encode_names(frame, one, other)
    return Edges(sources, targets, None, names, frame.lines)


def encode_names(frame: Frame, *columns: Column) -> tuple[list[np.ndarray], Sequence[Hashable]]:
    """Each column as positions in one list of names. A file's names are text, and others keep their types."""
    is_uniform = len({column.cells.type for column in columns}) == 1
    if not frame.origin.is_file and (not is_uniform or any(column.objects is not None for column in columns)):
        return _encode_objects(columns)
    parts = [column.cells if is_uniform else column.cells.cast(pa.string()) for column in columns]
    cells = pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)
    codes, values = encode(cells, allows_unused=True)
    if pa.types.is_string(parts[0].type) and all(column.kind is Kind.WHOLE for column in columns):
        codes, values = _one_spelling(frame, codes, values)
    sides = np.split(codes, len(columns))
    names = values.take(by_first_appearance(sides, len(values)))
    if not frame.origin.is_file:
        return sides, names.to_pylist()
    return sides, TextNames(names) if len(names) > MANY_NAMES else names.cast(pa.string()).to_pylist()


def check_filled(frame: Frame, index: int, need: str) -> None:
    cells = frame[index].cells
    if not cells.null_count and pa.types.is_integer(cells.type):
        return
    if frame.origin.is_file and pa.types.is_string(cells.type):
        if not cells.null_count and pc.min(pc.binary_length(cells)).as_py() != 0:
            return
        is_missing = pc.equal(cells, "").fill_null(True)
    else:
        is_missing = cells.is_null(nan_is_null=True)
    if (row := pc.index(is_missing, True).as_py()) < 0:
        return
    origin = frame.origin
    ways = origin.remedy(f"mend the {origin.unit}", "pass delimiter=", "format=")
    if not origin.is_file:
        ways = "drop the row; if a node is named 'NA', have pandas read the table without its default NA values"
    raise origin.error(f"{need}, and column {frame.title(index)} has none here: {ways}", frame.lines[row])


def _encode_objects(columns: tuple[Column, ...]) -> tuple[list[np.ndarray], list[Hashable]]:
    """By Python's equality, for which 2 is 2.0 but not "2"."""
    position: dict[Hashable, int] = {}
    sides = []
    for column in columns:
        if column.objects is None:
            codes, values = encode(column.cells)
            has_integers = any(pa.types.is_integer(other.cells.type) for other in columns)
            is_widened = has_integers and pa.types.is_floating(values.type) and column.kind is Kind.WHOLE
            names = [int(name) if is_widened and name % 1 == 0 else name for name in values.to_pylist()]
        else:
            codes = np.arange(len(column))
            names = column.objects
        sides.append(np.array([position.setdefault(name, len(position)) for name in names], np.int32)[codes])
    names = list(position)
    return sides, [names[code] for code in by_first_appearance(sides, len(names)).tolist()]


def _one_spelling(frame: Frame, codes: np.ndarray, values: pa.Array) -> tuple[np.ndarray, pa.Array]:
    """pandas writes 2.0 for 2 in a column that once had a gap, and R writes 1e+05 for 100000."""
    is_whole = pc.match_substring_regex(values, _SPELLED_WHOLE)
    if not pc.any(pc.and_(is_whole, pc.match_substring_regex(values, "[.eE]"))).as_py():
        return codes, values
    spelled = zip(values.to_pylist(), is_whole.to_pylist(), strict=True)
    names = [_as_integer(name) if whole else name for name, whole in spelled]
    merged = encode(pa.chunked_array([names]))
    if len(merged.values) == len(values):
        return codes, values
    frame.origin.notes.append("took ids such as 2 and 2.0 for the same node")
    return merged.codes[codes], merged.values


def _as_integer(name: str) -> str:
    number = Decimal(name)
    return str(int(number)) if number == int(number) else name


def _check_exact(frame: Frame, index: int) -> None:
    cells = frame[index].cells
    if pa.types.is_floating(cells.type) and len(cells):
        most = 2 / np.finfo(cells.type.to_pandas_dtype()).eps
        if (largest := pc.max(pc.abs(cells)).as_py()) >= most:
            raise frame.origin.error(
                f"the ids in column {frame.title(index)} reach {largest:.0f}, and their float type cannot tell "
                f"whole numbers apart from {most:.0f} on: keep the ids as integers or text"
            )


def _doubt_ends(frame: Frame, endpoints: Pair) -> None:
    _doubt_shared_ids(frame, endpoints)
    for end, partner in (endpoints, endpoints[::-1]):
        _doubt_measurements(frame, end, partner)
        _doubt_gaps(frame, end, partner)
    names = frame[endpoints[0]].sample
    if names and all(re.fullmatch(r"[\[({][^\])}]*", name) for name in names):
        ways = frame.origin.remedy("remove the brackets", "quote each name", "pass delimiter=")
        raise frame.origin.error(f"names such as {names[0]!r:.40} open a bracket that they do not close: {ways}")


def _doubt_shared_ids(frame: Frame, endpoints: Pair) -> None:
    one = frame[endpoints[0]]
    other = frame[endpoints[1]]
    if not (frame.titles and one.kind is other.kind is Kind.WHOLE):
        return
    if column_names.name_two_kinds(frame.titles[endpoints[0]], frame.titles[endpoints[1]]) and (
        n_shared := one.n_shared(other)
    ):
        ways = frame.origin.remedy("pass bipartite=True", "give the ids of one a prefix")
        frame.origin.assume(
            f"columns {frame.title(endpoints[0])} and {frame.title(endpoints[1])} share {n_shared:,} ids, "
            f"each taken for one node; if they number two kinds of node, {ways}"
        )


def _doubt_measurements(frame: Frame, end: int, partner: int) -> None:
    kind = frame[end].kind
    if column_names.find_ends(frame.titles or ()):
        return
    if (
        kind in (Kind.FRACTION, Kind.DATE)
        and frame[partner].kind is not kind
        and not frame[end].n_shared(frame[partner])
    ):
        frame.origin.assume(
            f"column {frame.title(end)} holds {kind.value}, which were taken for nodes; "
            f"if they are none, {how_to_choose(frame)}"
        )


def _doubt_gaps(frame: Frame, end: int, partner: int) -> None:
    """Where no other id is negative, -1 is a gap too: searches for neighbours pad their lists with it."""
    cells = frame[end].cells
    if frame[end].kind is not Kind.WHOLE or len(frame[end].sample) < 4:
        return
    if not pa.types.is_string(cells.type) and pc.min(cells).as_py() != -1:
        return
    others = {*frame[end].sample} - {"-1"} | {*frame[partner].sample}
    marks = _NO_NUMBER if any(name.startswith("-") for name in others) else (*_NO_NUMBER, "-1")
    if (row := pc.index(pc.is_in(cells.cast(pa.string()), pa.array(marks)), True).as_py()) >= 0:
        frame.origin.assume(
            f"{cells[row].as_py()!r} among numbers, first on {frame.origin.unit} {frame.lines[row]}, "
            "was taken for a node; if it marks a gap, drop such rows"
        )
