"""What Louvain and Leiden raise."""

import math
from typing import Literal, NamedTuple

import torch
from torch import Tensor

from torchclust.core.graph import Graph
from torchclust.core.kinds import net_weights, relative_matrix
from torchclust.core.labels import compact
from torchclust.utils.memory import trim_heap
from torchclust.utils.progress import count_level
from torchclust_kernels.modularity.local_moving import (
    TOTAL_BITS,
    NullModelGraph,
    Supernodes,
    contract_exactly,
    edge_sums,
    move_nodes,
    number_groups,
)
from torchclust_kernels.primitives.scatter import scatter_min
from torchclust_kernels.primitives.shard import divided, ranks_of
from torchclust_kernels.sparse import Csr, wide_float

Objective = Literal["modularity", "cpm"]
ANCHOR_PENALTY = 2.0**56  # more than all weights together
# On a denser level many nodes join one cluster at the same moment, and it takes smaller gains to set that right.
DENSE_DEGREE = 100
HUGE_ENTRIES = 1 << 23


class QualityFunction(NamedTuple):
    """A graph with its null model, and the total of its weights in units, by which its quality is divided."""

    model: NullModelGraph
    total: float
    min_gain: float = 2e-4  # as in `move_nodes`, but a share of the mean node's strength
    net: float | None = None  # the total with signs, where some weights are negative
    has_anchors: bool = False  # the last vector of sizes counts the nodes that no cluster may hold two of

    @classmethod
    def of(cls, graph: Graph, objective: Objective) -> "QualityFunction":
        """At resolution 1."""
        if not graph._is_plain:
            return cls.of_any_kind(graph, objective)
        quality = cls.modularity(graph._adjacency)
        if objective == "modularity":
            return quality
        model = quality.model
        penalties = (model.scale / graph._largest_weight,)
        return quality.on(model._replace(sizes=torch.ones_like(model.sizes), penalties=penalties))

    @classmethod
    def of_any_kind(cls, graph: Graph, objective: Objective, pieces: Tensor | None = None) -> "QualityFunction":
        """With `pieces`, which no edge leaves, each has the null model that it would have alone."""
        model, sizes_by_sign, largest = _undirected_model(graph)
        total = float(sum(int(vector.sum()) for sizes in sizes_by_sign.values() for vector in sizes))
        net = float(edge_sums(model.adjacency, model.scale).sum()) if graph._is_signed else None
        if objective == "cpm":
            return cls(_potts_model(graph, model, largest), max(total, 1), net=net)
        vectors: list[Tensor] = []
        penalties: list[float] = []
        partners: list[int] = []
        for sign, sizes in sizes_by_sign.items():
            sizes, penalty = _null_model(sizes, pieces)
            partners += reversed(range(len(vectors), len(vectors) + len(sizes)))
            vectors += sizes
            penalties += [sign * penalty] * len(sizes)
        model = model._replace(sizes=torch.stack(vectors), penalties=tuple(penalties), partners=tuple(partners))
        return cls(model, max(total, 1), net=net)

    @classmethod
    def modularity(cls, adjacency: Csr) -> "QualityFunction":
        model = modularity_model(adjacency)
        return cls(model, 1 / model.penalties[0])

    def with_loops(self, strengths: Tensor) -> "QualityFunction":
        """For a graph whose loops count: a row of strengths in place of each vector of sizes."""
        model = self.model
        total = float(strengths[0].sum())
        sizes = (strengths * (2.0**TOTAL_BITS / total)).long()
        penalties = (total * model.scale / 4.0**TOTAL_BITS,) * len(strengths)
        return QualityFunction(model._replace(sizes=sizes, penalties=penalties), len(strengths) * total * model.scale)

    @property
    def n_nodes(self) -> int:
        return self.model.adjacency.n_rows

    def on(self, model: NullModelGraph) -> "QualityFunction":
        return self._replace(model=model)

    def at(self, resolution: float) -> "QualityFunction":
        """With the resolution multiplied by this."""
        return self.on(self.model.at(resolution))

    def moved(self, labels: Tensor | None, seed: int, max_sweeps: int) -> Tensor:
        count_level()
        n_shares = max(self.n_nodes, self.model.adjacency.nnz // DENSE_DEGREE)
        min_gain = math.ceil(self.min_gain * min(self.total, 2.0**TOTAL_BITS) / n_shares)
        if not self.has_anchors:
            return move_nodes(self.model, labels, seed, max_sweeps, min_gain)[0]
        model = self.model._replace(penalties=(*self.model.penalties[:-1], ANCHOR_PENALTY))
        return _anchors_apart(move_nodes(model, labels, seed, max_sweeps, min_gain)[0], model.sizes[-1] > 0)

    def with_anchors(self, is_anchor: Tensor) -> "QualityFunction":
        model = self.model
        model = model._replace(
            sizes=torch.cat([model.sizes, is_anchor.long()[None]]),
            penalties=(*model.penalties, 0.0),
            partners=(*model.partners, len(model.partners)),
        )
        return self._replace(model=model, has_anchors=True)

    def aggregated(self, supernodes: Supernodes) -> "QualityFunction":
        model = self.model
        if model.adjacency.nnz > HUGE_ENTRIES:  # two levels at once are the peak of a run
            trim_heap()
        adjacency = contract_exactly(model.adjacency, supernodes.of_node, len(supernodes.labels), model.scale)
        if model.has_negatives:  # weights that cancel are no edge, on any kernel path
            adjacency = adjacency.keep(adjacency.values != 0)
        return self.on(model._replace(adjacency=adjacency, sizes=supernodes.sizes, is_even=False))

    def of_partition(self, labels: Tensor) -> float:
        return self.aggregated(number_groups(labels, labels, self.model.sizes)).of_singles()

    def of_singles(self) -> float:
        """With each node alone, so that every edge left is cut."""
        model = self.model
        cut = int(edge_sums(model.adjacency, model.scale).sum())
        totals = model.sizes.cpu().numpy().astype(float)
        terms = zip(model.penalties, totals, totals[list(model.partners)], strict=True)
        null = math.fsum(penalty * float((own * partner).sum()) for penalty, own, partner in terms)
        return (1 if self.net is None else self.net / self.total) - (cut + null) / self.total


def _undirected_model(graph: Graph) -> tuple[NullModelGraph, dict[int, list[Tensor]], float]:
    """Arcs count in both directions. For each sign, the strengths: outward and inward ones, if those differ."""
    matrix, largest = relative_matrix(graph)
    model = NullModelGraph.without_penalty(divided(net_weights(graph), ranks_of(graph._adjacency)))
    sizes_by_sign = {}
    for sign in (1, -1) if graph._is_signed else (1,):
        units = (sign * matrix.values * model.scale).clamp_(min=0).ceil_()
        outward = edge_sums(matrix.with_values(units), 1.0)
        if graph._is_directed:
            inward = torch.zeros_like(outward).scatter_add_(0, matrix.indices.long(), units.long())
            sizes_by_sign[sign] = [outward, inward]
        elif graph._is_right is not None:
            sizes_by_sign[sign] = [outward * ~graph._is_right, outward * graph._is_right]
        else:
            sizes_by_sign[sign] = [outward]
    return model, sizes_by_sign, largest


def _null_model(sizes: list[Tensor], pieces: Tensor | None) -> tuple[list[Tensor], float]:
    """One penalty serves all pieces, once each piece's sizes are divided by the root of its weight."""
    total = max(int(sizes[0].sum()), 1)
    if pieces is None:
        return sizes, 1 / total
    weights = torch.zeros_like(pieces).scatter_add_(0, pieces, sizes[0]).clamp_(min=1)
    factors = (total / weights.to(wide_float(weights.device))).sqrt()[pieces]
    return [(vector * factors).long() for vector in sizes], 1 / total


def _potts_model(graph: Graph, model: NullModelGraph, largest: float) -> NullModelGraph:
    """Every pair that could have an edge is charged; in a directed graph, once each way."""
    penalty = (2 if graph._is_directed else 1) * model.scale / largest
    if graph._is_right is None:
        return model._replace(penalties=(penalty,))
    sides = torch.stack([~graph._is_right, graph._is_right]).long()
    return model._replace(sizes=sides, penalties=(penalty, penalty), partners=(1, 0))


def _anchors_apart(labels: Tensor, is_anchor: Tensor) -> Tensor:
    """Two anchors that move at the same moment can land in one cluster. All but the first are then put alone."""
    labels, count = compact(labels)
    nodes = torch.arange(len(labels), device=labels.device)
    first = scatter_min(nodes.where(is_anchor, len(labels)), labels, count)
    return labels.where(~is_anchor | (first[labels] == nodes), len(labels) + nodes)


def modularity_model(adjacency: Csr) -> NullModelGraph:
    model = NullModelGraph.without_penalty(adjacency)
    sizes = edge_sums(model.adjacency, model.scale)[None]
    return model._replace(sizes=sizes, penalties=(1 / max(int(sizes.sum()), 1),))
