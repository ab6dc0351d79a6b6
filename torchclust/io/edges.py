"""What passes between `read_graph` and the reader of each format."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, overload

import numpy as np

from .source import Source

Column = str | int
Transform = Literal["none", "neg_log10", "inverse", "one_minus", "gaussian", "abs"]


@dataclass(frozen=True)
class Request:
    """The caller's choices; see `read_graph`."""

    source: Column | None = None
    target: Column | None = None
    weight: Column | None = "auto"
    transform: Transform | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    comments: str = "#%"
    sheet: str | None = None


class Edges(NamedTuple):
    """Arcs between positions in `names`, as the file lists them."""

    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None
    names: Sequence[Hashable]
    lines: Any = None  # indexed by arc, the line that it came from


class EdgeCollector:
    """Gathers named nodes and edges one at a time, for formats that are parsed in Python."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.position: dict[Hashable, int] = {}
        self._ends: list[int] = []
        self._weights: list[float] = []
        self._lines: list[int | None] = []
        self._n_weightless, self._first_weightless = 0, 0

    def add_node(self, name: Hashable) -> int:
        return self.position.setdefault(name, len(self.position))

    def add_edge(self, one: Hashable, other: Hashable, weight: Any = None, line: int | None = None) -> None:
        if weight is None or weight == "":
            self._first_weightless = self._first_weightless if self._n_weightless else len(self._lines)
            weight, self._n_weightless = 1.0, self._n_weightless + 1
        try:
            self._weights.append(float(weight))
        except (TypeError, ValueError):
            message = f"the weight {weight!r:.60} of {one!r} - {other!r} is not a number: mend it, or pass weight=None"
            raise self.source.error(message, line) from None
        self._ends += (self.add_node(one), self.add_node(other))
        self._lines.append(line)

    def edges(self, names: Sequence[Hashable] | None = None, default_is_one: bool = False) -> Edges:
        """`default_is_one` says that the format itself gives an edge without a weight the weight 1."""
        if 0 < self._n_weightless < len(self._lines) and not default_is_one:
            warn_of_missing_weights(self.source, self._n_weightless, self._lines[self._first_weightless])
        ends = np.array(self._ends, np.int32).reshape(-1, 2)
        weights = np.array(self._weights) if self._n_weightless < len(self._lines) else None
        return Edges(
            ends[:, 0], ends[:, 1], weights, list(self.position) if names is None else names, self._lines
        )


def warn_of_missing_weights(source: Source, count: int, first_line: int | None) -> None:
    where = "" if first_line is None else f" (first on line {first_line})"
    source.assume(
        f"{count:,} edges have no weight{where} and were given 1; pass weight=None to ignore all weights"
    )


class Numerals(Sequence[str]):
    """The names "1", "2", ... of a format that numbers its nodes, made only when asked for."""

    def __init__(self, count: int, first: int = 1) -> None:
        self._numbers = range(first, first + count)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        return list(map(str, self._numbers[index])) if isinstance(index, slice) else str(self._numbers[index])

    def __iter__(self) -> Iterator[str]:
        return map(str, self._numbers)
