"""What passes between `read_graph` and the reader of each format."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, overload

import numpy as np

from torchclust.core.columns import BOOKKEEPING, SIMILARITIES, find_column, plain

from .dialect import is_number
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
    """Gathers nodes and edges one at a time, for formats that are parsed in Python."""

    def __init__(self, source: Source, request: Request) -> None:
        self._source, self._request = source, request
        self._position: dict[str, int] = {}
        self._labels: list[str | None] = []
        self._ends: list[int] = []
        self._weights: list[float] = []
        self._lines: list[int] = []
        self._weightless: list[int] = []

    def add_node(self, name: str, label: str | None = None) -> int:
        if name not in self._position:
            self._position[name] = len(self._position)
            self._labels.append(label)
        return self._position[name]

    def add_arc(self, one: int, other: int, weight: str | None, line: int) -> None:
        if not weight or self._request.weight is None:
            self._weightless.append(line)
            weight = "1"
        try:
            self._weights.append(float(weight.replace(",", ".") if self._request.decimal == "," else weight))
        except ValueError:
            message = f"the weight {weight!r:.60} is not a number: mend it, or pass decimal=',' or weight=None"
            raise self._source.error(message, line) from None
        self._ends += (one, other)
        self._lines.append(line)

    def edges(self, names: Sequence[Hashable] | None = None, default_is_one: bool = False) -> Edges:
        """`default_is_one` says that the format itself gives an edge without a weight the weight 1."""
        has_weights = len(self._weightless) < len(self._lines)
        if has_weights and self._weightless and not default_is_one:
            warn_of_missing_weights(self._source, len(self._weightless), self._weightless[0])
        if names is None:
            names = labels_or_ids(self._source, list(self._position), self._labels)
        ends = np.array(self._ends, np.int32).reshape(-1, 2)
        return Edges(ends[:, 0], ends[:, 1], np.array(self._weights) if has_weights else None, names, self._lines)

    def from_attributes(
        self, edges: Sequence[tuple[str, str, dict[str, str], int]], default_is_one: bool = False
    ) -> Edges:
        """From each edge's two ids, its attributes and its line, after the nodes have been added."""
        title = self._weight_title(list({title: None for _, _, fields, _ in edges for title in fields}), edges)
        if missing := [(name, line) for *ends, _, line in edges for name in ends if name not in self._position]:
            self._source.assume(
                f"line {missing[0][1]} names the node {missing[0][0]!r}, which is not declared; such nodes were added"
            )
        for one, other, fields, line in edges:
            weight = None if title is None else fields.get(title)
            self.add_arc(self.add_node(one), self.add_node(other), weight, line)
        return self.edges(default_is_one=default_is_one)

    def _weight_title(self, titles: list[str], edges: Sequence[tuple[str, str, dict[str, str], int]]) -> str | None:
        asked = self._request.weight
        column = find_column(titles, SIMILARITIES if asked == "auto" else [plain(asked)])
        if asked is None or column is not None:
            return None if asked is None or column is None else titles[column]
        if asked != "auto":
            raise self._source.error(f"weight={asked!r} is not an attribute of its edges: they have {titles or 'none'}")
        for title in titles:
            if plain(title) not in BOOKKEEPING and is_number(edges[0][2].get(title, "")):
                self._source.assume(
                    f"the edges' attribute {title!r} holds numbers and was ignored; pass weight={title!r} to use it"
                )
        return None


def labels_or_ids(source: Source, ids: Sequence[str], labels: Sequence[str | None]) -> list[Hashable]:
    """Nodes are named by their labels if each has one of its own, and else by their ids."""
    if all(labels) and len(set(labels)) == len(labels):
        return list(labels)
    if any(labels):
        source.notes.append("named the nodes by id, since their labels repeat or are missing")
    return list(ids)


def warn_of_missing_weights(source: Source, count: int, first_line: int | None) -> None:
    where = "" if first_line is None else f" (first on line {first_line})"
    source.assume(f"{count:,} edges have no weight{where} and were given 1; pass weight=None to ignore all weights")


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
