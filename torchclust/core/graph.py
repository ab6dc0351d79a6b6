"""The weighted graph that every method takes."""

from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.sparse import Csr, wide_float

from .adjacency import strengths
from .devices import resolve_device
from .errors import InputError

if TYPE_CHECKING:
    import scipy.sparse


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A graph without loops, whose weights are similarities. It is undirected unless it was made with `directed`.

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
    # A directed or signed graph's own matrix, in the user's units. The fields above are then its plain form:
    # the positive weights, with directions merged.
    _matrix: Csr | None = None
    _is_directed: bool = False
    _is_signed: bool = False  # some weight is negative
    _is_right: Tensor | None = None  # by node: its side in a bipartite graph

    @property
    def n_nodes(self) -> int:
        """The number of nodes, isolated ones included."""
        return len(self._names)

    @property
    def n_edges(self) -> int:
        """Distinct pairs of different nodes, those listed with weight 0 included; in a directed graph, arcs."""
        if self._matrix is not None:
            return self._matrix.nnz // (1 if self._is_directed else 2) + self._weightless_pairs
        return self._adjacency.nnz // 2 + self._weightless_pairs

    @cached_property
    def nodes(self) -> list[Any]:
        """The node names, in the order of every label tensor."""
        return self._names if isinstance(self._names, list) else list(self._names)

    @property
    def device(self) -> torch.device:
        """Where its tensors are."""
        return self._adjacency.device

    @property
    def is_weighted(self) -> bool:
        """Whether the edges differ in weight."""
        if self._matrix is not None:
            return bool((self._matrix.values != self._matrix.values[:1]).any())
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

        def moved(weights: Tensor) -> Tensor:
            return (weights.float() if wide_float(target) == torch.float32 else weights).to(target)

        return replace(
            self,
            _adjacency=self._adjacency.to(target),
            _given_weights=None if self._given_weights is None else moved(self._given_weights),
            _matrix=self._matrix and self._matrix.with_values(moved(self._matrix.values)).to(target),
            _is_right=None if self._is_right is None else self._is_right.to(target),
        )

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """A copy of the adjacency matrix, with the weights as given. Arcs go from row to column."""
        import scipy.sparse

        indptr, indices, values, _ = self._own_matrix().to("cpu")
        if len(indices) < 2**31:  # scikit-learn and csgraph take only 32-bit offsets
            indptr = indptr.int()
        parts = (values.double().numpy(), indices.numpy(), indptr.numpy())
        return scipy.sparse.csr_array(parts, shape=(self.n_nodes, self.n_nodes), copy=True)

    def subgraph(self, nodes: Any) -> "Graph":
        """The graph on some of the nodes, with their names, weights, directions and sides.

        Args:
            nodes: Names, which keep their order unless they are a set; or one truth value for each node.

        Examples:
            >>> import torchclust as tc
            >>> tc.as_graph([("a", "b"), ("b", "c"), ("c", "d")]).subgraph(["d", "c", "a"])
            Graph(3 nodes, 1 edges, unweighted, on cpu)
        """
        from .subgraphs import induced_graph

        places = self._places(nodes)
        return induced_graph(self, places, [self._names[place] for place in places.tolist()])

    def _places(self, nodes: Any) -> Tensor:
        """The positions of named nodes, or of those that a mask picks; each once."""
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"nodes={nodes!r:.60}: give a list of node names, or one truth value for each node")
        listed = nodes.tolist() if hasattr(nodes, "tolist") else list(nodes)
        if listed and all(isinstance(item, bool | np.bool_) for item in listed):
            if len(listed) != self.n_nodes:
                raise InputError(
                    f"the mask has {len(listed):,} entries for {self.n_nodes:,} nodes: give one for each node"
                )
            positions = [place for place, is_picked in enumerate(listed) if is_picked]
        else:
            positions = list(dict.fromkeys(self._positions(listed)))
        return torch.tensor(sorted(positions) if isinstance(nodes, Set) else positions, dtype=torch.int64).to(
            self.device
        )

    @property
    def _is_plain(self) -> bool:
        return self._matrix is None and self._is_right is None

    def _plain(self) -> "Graph":
        """Without directions, sides and negative weights."""
        if self._is_plain:
            return self
        return replace(self, _matrix=None, _is_directed=False, _is_signed=False, _is_right=None)

    def _own_matrix(self) -> Csr:
        return self._matrix or self._adjacency.with_values(self._weights())

    def _weights(self) -> Tensor:
        """The weight of each entry of `_adjacency`, in the user's units."""
        if self._given_weights is not None:
            return self._given_weights
        return self._adjacency.values.to(wide_float(self.device)) * self._largest_weight

    @cached_property
    def _strengths(self) -> tuple[Tensor, float]:
        """Each node's sum of relative weights, and the sum of those."""
        sums = strengths(self._adjacency)
        return sums.float(), float(sums.sum())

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
        kinds = {"directed": self._is_directed, "bipartite": self._is_right is not None, "signed": self._is_signed}
        words = [*(kind for kind, holds in kinds.items() if holds), "weighted" if self.is_weighted else "unweighted"]
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges, {', '.join(words)}, on {self.device})"
