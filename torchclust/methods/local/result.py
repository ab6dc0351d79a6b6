"""What a local search returns."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from torchclust_kernels.sparse import Csr


class Steps(NamedTuple):
    """The decisions of half a round, for all queries."""

    round: int
    actions: tuple[str, str]  # for a node that belongs, and for one that does not
    queries: Tensor
    nodes: Tensor
    belongs: Tensor
    gains: Tensor
    thresholds: Tensor


class Findings(NamedTuple):
    ranks: Csr  # a row for each query
    is_member: Tensor
    info: dict[str, Tensor]  # a value for each query
    steps: list[Steps]


class Decision(NamedTuple):
    round: int
    node: Any
    action: str  # add, reject, keep or remove
    gain: float
    threshold: float


class LocalCluster:
    """The cluster around some sources. `info` says how it was found."""

    def __init__(
        self,
        names: Sequence[Hashable],
        found: Sequence[np.ndarray],
        steps: list[Steps],
        query: int,
        info: dict[str, Any],
    ) -> None:
        self._names = names
        self._nodes, self._ranks, self._is_member = found
        self._steps = steps
        self._query = query
        self.info = info

    def _ranked(self, mask: np.ndarray) -> dict[Any, float]:
        nodes = self._nodes[mask]
        ranks = self._ranks[mask]
        order = np.lexsort((nodes, -ranks))
        return dict(zip(map(self._names.__getitem__, nodes[order].tolist()), ranks[order].tolist(), strict=True))

    @cached_property
    def members(self) -> list[Any]:
        """Node names, best ranked first."""
        return list(self._ranked(self._is_member))

    @cached_property
    def neighbors(self) -> list[Any]:
        """The nodes that were weighed and left out, best ranked first."""
        return list(self._ranked(~self._is_member))

    @cached_property
    def ranks(self) -> dict[Any, float]:
        """The score of each member and neighbour: gain over threshold, or PageRank over strength."""
        return self._ranked(self._is_member) | self._ranked(~self._is_member)

    @cached_property
    def history(self) -> list[Decision]:
        """With record=True, each decision in order: round, node, action, gain and threshold."""
        decisions = []
        for round_, actions, queries, *columns in self._steps:
            for node, belongs, gain, threshold in zip(
                *(column[queries == self._query].tolist() for column in columns), strict=True
            ):
                decisions.append(Decision(round_, self._names[node], actions[not belongs], gain, threshold))
        return decisions

    def __repr__(self) -> str:
        return (
            f"LocalCluster({len(self.members):,} members: "
            f"{', '.join(map(repr, self.members[:5]))}{', ...' * (len(self.members) > 5)})"
        )
