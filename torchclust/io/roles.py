"""Deciding which columns of a table hold the two ends and the weight of an edge."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from torchclust.core.columns import BOOKKEEPING, DISSIMILARITIES, SIMILARITIES, find_column, find_ends, plain

from .dialect import is_number
from .edges import Column, Request
from .source import Source

# From 1973 in seconds to 2128 in milliseconds.
TIMESTAMPS = (10**8, 5 * 10**12)
ENOUGH_ROWS = 20  # to judge a column by its values


class Roles(NamedTuple):
    """Reads a table's `header` (None if it has none) and the first of its `rows`."""

    source: Source
    request: Request
    header: Sequence[str] | None
    rows: Sequence[Sequence[str]]
    width: int

    def title(self, column: int) -> str:
        """The column as the user would pass it."""
        return repr(self.header[column]) if self.header else str(column)

    def values(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row) and row[column]]

    def locate(self, option: str, column: Column) -> int:
        """The position of a column that was asked for by title, or by number from 0."""
        if isinstance(column, str) and self.header:
            found = self.header.index(column) if column in self.header else find_column(self.header, [plain(column)])
            if found is not None:
                return found
        if str(column).isdecimal() and int(column) < self.width:
            return int(column)
        titles = f"one of {', '.join(map(repr, self.header[:30]))}, or " if self.header else ""
        raise self.source.error(
            f"{option}={column!r} is not a column: give {titles}a number from 0 to {self.width - 1}"
        )

    def ends(self, taken: Sequence[int] = ()) -> tuple[int, int]:
        asked = self.request.source, self.request.target
        if asked[0] is not None and asked[1] is not None:
            ends = self.locate("source", asked[0]), self.locate("target", asked[1])
            if ends[0] == ends[1]:
                raise self.source.error("source and target are the same column: name two columns")
            return ends
        if asked != (None, None):
            raise self.source.error("source and target go together: pass both, or neither")
        if self.header and (titled := find_ends(self.header)):
            return titled
        free = [column for column in range(self.width) if column not in taken]
        if self.header:
            spoken_for = BOOKKEEPING + SIMILARITIES + DISSIMILARITIES
            others = [column for column in free if plain(self.header[column]) not in spoken_for]
            if len(others) < 2 and (weight := find_column(self.header, SIMILARITIES[:3])) is not None:
                raise self.source.error(
                    f"has no two columns of nodes beside {self.title(weight)}: add one, or pass source= and target="
                )
            free = others if len(others) > 1 else free
        if len(free) < 2:
            raise self.source.error("an edge list needs two columns of node names: pass delimiter= or format=")
        # The two ends draw on the same names. If the first two columns share none, look for two that do.
        best = max(combinations(free[:3], 2), key=self._overlap)
        if len(self.rows) >= ENOUGH_ROWS and self._overlap((free[0], free[1])) < 0.01 and self._overlap(best) > 0.3:
            self.source.assume(
                f"took the nodes from columns {self.title(best[0])} and {self.title(best[1])}, "
                "which share their values; pass source= and target= to choose"
            )
            return best
        return free[0], free[1]

    def _overlap(self, pair: tuple[int, int]) -> float:
        one, other = (set(self.values(column)) for column in pair)
        return len(one & other) / max(len(one | other), 1)

    def weight(self, taken: Sequence[int]) -> int | None:
        if self.request.weight != "auto":
            return None if self.request.weight is None else self.locate("weight", self.request.weight)
        others = [column for column in range(self.width) if column not in taken]
        if self.header:
            if (column := find_column(self.header, SIMILARITIES, taken)) is not None:
                return column
            if (column := find_column(self.header, DISSIMILARITIES, taken)) is not None:
                if self.request.transform is None:
                    raise self.source.error(
                        f"in column {self.title(column)} smaller means closer, but weights are similarities: "
                        "pass transform='neg_log10' for E-values or 'inverse' for distances, or weight=None"
                    )
                return column
            others = [column for column in others if plain(self.header[column]) not in BOOKKEEPING]
        numeric = [column for column in others if self._is_numeric(column)]
        for column in [column for column in numeric if self._holds_timestamps(column)]:
            numeric.remove(column)
            if column > min(taken):
                title = self.title(column)
                self.source.assume(
                    f"column {title} looks like timestamps and was ignored; pass weight={title} to use it"
                )
        if len(numeric) > 1:
            titles = ", ".join(map(self.title, numeric[:12]))
            raise self.source.error(f"columns {titles} all hold numbers: pass weight= with one of them, or weight=None")
        if numeric and numeric[0] < min(taken):
            return None
        if numeric and (self.header or self.width > 3):
            self.source.assume(f"took column {self.title(numeric[0])} as the weight; pass weight=None to ignore it")
        if not numeric and not self.header and (texts := [column for column in others if not self._is_numeric(column)]):
            self.source.assume(
                f"column {texts[0]} holds text such as {self.values(texts[0])[0]!r:.40} and was ignored; "
                "if names hold blanks, quote them or pass delimiter="
            )
        return numeric[0] if numeric else None

    def _is_numeric(self, column: int) -> bool:
        values = self.values(column)
        numbers = sum(is_number(value) or value.lower().lstrip("+-") in ("nan", "inf") for value in values)
        return 2 * numbers >= len(values) and (bool(values) or not self.header)

    def _holds_timestamps(self, column: int) -> bool:
        wholes = [value.partition(".")[0] for value in self.values(column)]
        low, high = TIMESTAMPS
        return bool(wholes) and all(
            whole.isdecimal() and len(whole) < 20 and low <= int(whole) <= high for whole in wholes
        )
