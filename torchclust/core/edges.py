"""A graph as a reader lists it. Nothing here needs torch."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np


class Edges(NamedTuple):
    """`Arcs` in NumPy, as readers make them."""

    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None
    names: Sequence[Hashable]
    lines: Any = None
    title: str | None = None
    is_matrix: bool = False
    n_left: int | None = None  # of a bipartite graph, whose left side comes first in `names`
    is_directed: bool | None = None


def two_sides(left: Sequence[Hashable], right: Sequence[Hashable]) -> list[Hashable]:
    """The names of both sides in one list; marked with their side if a name is on both."""
    if set(left).isdisjoint(right):
        return [*left, *right]
    are_apart_as_text = all(len(set(map(str, side))) == len(side) for side in (left, right))  # unlike 1 and "1"
    spelled = str if are_apart_as_text else repr
    return [*(f"left:{spelled(name)}" for name in left), *(f"right:{spelled(name)}" for name in right)]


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
