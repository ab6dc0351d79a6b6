"""The weighted graph that every method takes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from torchclust.utils.atomic import PathLike
from torchclust.utils.devices import resolve_device
from torchclust.utils.table import SHOWN_ROWS, as_html
from torchclust_kernels.primitives.coalesce import Reduction
from torchclust_kernels.runtime.scratch import blockwise
from torchclust_kernels.sparse import Csr, wide_float

from .adjacency import strengths
from .arcs import Arcs
from .build import corrected, fields_of_kind, plain_fields
from .edges import names_at
from .naming import NodeIndex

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
    # None when all are equal. As int32 they are corrections to the fractions, which take half the room of float64.
    _given_weights: Tensor | None = None
    _weightless_pairs: int = 0
    _notes: tuple[str, ...] = field(default=())
    # A directed or signed graph's own matrix, in the user's units. The fields above are then its plain form:
    # the positive weights, with directions merged.
    _matrix: Csr | None = None
    _is_directed: bool = False
    _is_signed: bool = False  # some weight is negative
    _is_right: Tensor | None = None  # by node: its side in a bipartite graph
    _firsts: Tensor | None = None  # by node: the first of the equal points that it counts as, if any repeat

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
            _given_weights=None if self._given_weights is None else moved(self._weights()),
            _matrix=self._matrix and self._matrix.with_values(moved(self._matrix.values)).to(target),
            _is_right=None if self._is_right is None else self._is_right.to(target),
            _firsts=None if self._firsts is None else self._firsts.to(target),
        )

    def to_scipy(self) -> "scipy.sparse.csr_array":
        """A copy of the adjacency matrix, with the weights as given. Arcs go from row to column."""
        import scipy.sparse

        indptr, indices, values, _ = self._own_matrix().to("cpu")
        if len(indices) < 2**31:  # scikit-learn and csgraph take only 32-bit offsets
            indptr = indptr.int()
        parts = (values.double().numpy(), indices.numpy(), indptr.numpy())
        return scipy.sparse.csr_array(parts, shape=(self.n_nodes, self.n_nodes), copy=True)

    def save(self, path: PathLike) -> None:
        """Write a binary file that `read_graph` maps at once. Names must be text, numbers or tuples of those."""
        from .saved import save_fields  # which loads Arrow

        given = None if self._given_weights is None else self._weights()
        save_fields(self.__getstate__() | {"_given_weights": given}, path)

    def subgraph(self, nodes: Any) -> "Graph":
        """The graph on some of the nodes, with their names, weights, directions and sides.

        Args:
            nodes: Names, which keep their order unless they are a set; or truth values, one for each node or by name
                in a mapping or a Series.

        Examples:
            >>> import torchclust as tc
            >>> tc.as_graph([("a", "b"), ("b", "c"), ("c", "d")]).subgraph(["d", "c", "a"])
            Graph(3 nodes, 1 edges, unweighted, on cpu)
        """
        positions = self._index.choose(nodes, "nodes")
        names = [self._names[position] for position in positions]
        return induced_graph(self, torch.tensor(positions, dtype=torch.int64).to(self.device), names)

    @property
    def _has_edges(self) -> bool:
        """Any that pull or push; those of weight 0 do neither."""
        return self._adjacency.nnz > 0 or self._is_signed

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
        relative = self._adjacency.values
        if self._given_weights is None:
            return blockwise(lambda own: own.to(wide_float(self.device)) * self._largest_weight, relative)
        if self._given_weights.is_floating_point():
            return self._given_weights
        return blockwise(partial(corrected, self._largest_weight), relative, self._given_weights)

    @cached_property
    def _strengths(self) -> tuple[Tensor, float]:
        """Each node's sum of relative weights, and the sum of those."""
        sums = strengths(self._adjacency)
        return sums.float(), float(sums.sum())

    @cached_property
    def _index(self) -> NodeIndex:
        return NodeIndex(self._names)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the fields, and nothing that was only worked out from them."""
        return {own.name: getattr(self, own.name) for own in fields(self)}

    def __repr__(self) -> str:
        kinds = {"directed": self._is_directed, "bipartite": self._is_right is not None, "signed": self._is_signed}
        words = [*(kind for kind, holds in kinds.items() if holds), "weighted" if self.is_weighted else "unweighted"]
        return f"Graph({self.n_nodes:,} nodes, {self.n_edges:,} edges, {', '.join(words)}, on {self.device})"

    def _repr_html_(self) -> str:
        degrees, nodes = self._adjacency.lengths().topk(min(SHOWN_ROWS, self.n_nodes))
        rows = list(zip(map(str, names_at(self._names, nodes.tolist())), degrees.tolist(), strict=True))
        return as_html("; ".join([repr(self), *self.notes]), ["node", "neighbours"], rows, self.n_nodes)


def build_graph(
    sources: Tensor, targets: Tensor, weights: Tensor | None, names: Sequence[Hashable], combine: Reduction = "max"
) -> Graph:
    return Graph(**plain_fields(sources, targets, weights, names, combine))


def graph_of_kind(
    arcs: Arcs, directed: bool, signed: bool, combine: Reduction = "max", notes: Sequence[str] = ()
) -> Graph:
    return Graph(**fields_of_kind(arcs, directed, signed, combine, notes))


def induced_graph(graph: Graph, positions: Tensor, names: Sequence[Hashable], labels: Tensor | None = None) -> Graph:
    """The graph on the nodes at these positions. With `labels`, only the edges inside their clusters remain."""
    rows = graph._own_matrix().take(positions)
    position_of = torch.full((graph.n_nodes,), -1, device=graph.device)
    position_of[positions] = torch.arange(len(positions), device=graph.device)
    sources = rows.rows()
    targets = position_of[rows.indices]
    is_kept = targets >= 0 if graph._is_directed else targets > sources
    if labels is not None:
        is_kept &= labels[positions][sources] == labels[rows.indices]
    arcs = Arcs(
        sources[is_kept],
        targets[is_kept],
        rows.values[is_kept],
        names,
        is_right=None if graph._is_right is None else graph._is_right[positions],
        is_directed=graph._is_directed,
    )
    return graph_of_kind(arcs, graph._is_directed, graph._is_signed)
