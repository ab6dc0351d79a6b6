"""A graph as a reader lists it. Nothing here needs torch."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

if TYPE_CHECKING:
    import pyarrow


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


class TextNames(Sequence[Hashable]):
    """A large file's names, which become Python's strings only when one is asked for."""

    def __init__(self, names: "pyarrow.Array") -> None:
        self._names = names

    def as_arrow(self) -> "pyarrow.Array":
        """Text, or integers that stand for their digits."""
        return self._names

    @cached_property
    def _listed(self) -> list[str]:
        return self._names.cast("string").to_pylist()

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, index: Any) -> Any:
        return self._listed[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    def __eq__(self, other: object) -> bool:
        return self._listed == (other._listed if isinstance(other, TextNames) else other)


def names_at(names: Sequence[Hashable], positions: Sequence[int]) -> list[Hashable]:
    """A few names, without making strings of all."""
    if isinstance(names, TextNames):
        return names.as_arrow().take(np.array(positions, np.int64)).cast("string").to_pylist()
    return [names[position] for position in positions]
