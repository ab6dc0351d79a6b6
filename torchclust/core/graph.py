"""The undirected, weighted graph that every method takes."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from torchclust_kernels.scatter import scatter_sum
from torchclust_kernels.sparse import Csr, wide_float

from .devices import resolve_device
from .errors import InputError

if TYPE_CHECKING:
    import scipy.sparse


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """An undirected graph without loops, whose weights are similarities.

    Make one with `as_graph` or `read_graph`; the constructor is private.
    """

    # Both directions of each edge of positive weight, columns ascending. The values are float32
    # fractions of the largest weight, so that no method sees the scale of the weights.
    _adjacency: Csr
    _names: Sequence[Hashable]
    _largest_weight: float = 1.0
    _given_weights: Tensor | None = None  # None when all are equal
    _weightless_pairs: int = 0
    _notes: tuple[str, ...] = field(default=())

    @property
    def n_nodes(self) -> int:
        return len(self._names)

    @property
    def n_edges(self) -> int:
        """Distinct pairs of different nodes, those listed with weight 0 included."""
        return self._adjacency.nnz // 2 + self._weightless_pairs

    @cached_property
    def nodes(self) -> list[Any]:
        """The node names, in the order of every label tensor."""
        return self._names if isinstance(self._names, list) else list(self._names)

    @property
    def device(self) -> torch.device:
        return self._adjacency.device

    @property
    def is_weighted(self) -> bool:
        """Whether the edges differ in weight."""
        return self._given_weights is not None

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, merged and dropped on the way in."""
        return self._notes

    def to(self, device: str | torch.device) -> "Graph":
        """This graph on another device."""
        target = resolve_device(device, self.device)
        if target == self.device:
            return self
        weights = self._given_weights
        if weights is not None:
            weights = (weights.float() if wide_float(target) == torch.float32 else weights).to(target)
        return replace(self, _adjacency=self._adjacency.to(target), _given_weights=weights)

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """A copy of the symmetric adjacency matrix, with the weights as given."""
        import scipy.sparse

        indptr, indices, _, _ = self._adjacency.to("cpu")
        if len(indices) < 2**31:  # scikit-learn and csgraph take only 32-bit offsets
            indptr = indptr.int()
        parts = (self._weights().cpu().double().numpy(), indices.numpy(), indptr.numpy())
        return scipy.sparse.csr_array(parts, shape=(self.n_nodes, self.n_nodes), copy=True)

    def _weights(self) -> Tensor:
        """The weight of each entry of `_adjacency`, in the user's units."""
        if self._given_weights is not None:
            return self._given_weights
        return self._adjacency.values.to(wide_float(self.device)) * self._largest_weight

    @cached_property
    def _strengths(self) -> tuple[Tensor, float]:
        """Each node's sum of relative weights, and the sum of those."""
        strengths = scatter_sum(self._adjacency.values, self._adjacency.rows(), self.n_nodes)
        return strengths.float(), float(strengths.sum())

    @cached_property
    def _position_of(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self._names)}

    def _positions(self, names: Iterable[Hashable]) -> list[int]:
        """Where the named nodes stand. Names read from a file are text, so 7 also finds "7"."""
        positions = []
        for name in names:
            if isinstance(self._names, range):
                is_position = hasattr(name, "__index__") and int(name) in self._names  # type: ignore[call-overload]
                position = int(name) if is_position else None  # type: ignore[call-overload]
            else:
                position = self._position_of.get(name, self._position_of.get(str(name)))
            if position is None:
                examples = ", ".join(map(repr, self._names[:3]))
                raise InputError(f"node {name!r} is not in the graph: use names from graph.nodes, such as {examples}")
            positions.append(position)
        return positions

    def __repr__(self) -> str:
        kind = "weighted" if self.is_weighted else "unweighted"
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges, {kind}, on {self.device})"
