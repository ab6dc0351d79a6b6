"""How well a clustering fits its graph. Weights are used when present."""

from itertools import starmap
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust.convert.align import aligned
from torchclust.convert.graphs import to_graph
from torchclust.core.kinds import as_usable, null_model_arcs, relative_matrix
from torchclust.utils.options import NonNegative, check_option
from torchclust_kernels.primitives.scatter import scatter_sum
from torchclust_kernels.primitives.shard import Shard
from torchclust_kernels.sparse import Csr, balanced_blocks

BLOCK_ENTRIES = 1 << 22


class ClusterWeights(NamedTuple):
    """For each cluster, the weight of its members' edges, and the part of it that leaves."""

    volume: Tensor
    cut: Tensor

    def modularity(self, resolution: float = 1.0) -> float:
        total = float(self.volume.sum())
        if not total:
            return 0.0
        return 1 - float(self.cut.sum()) / total - resolution * float((self.volume / total).square().sum())

    def conductances(self) -> Tensor:
        return _ratio(self.cut, torch.minimum(self.volume, self.volume.sum() - self.volume))


def cluster_weights(adjacency: Csr, labels: Tensor) -> ClusterWeights:
    n_clusters = int(labels.max()) + 1 if len(labels) else 0
    if isinstance(adjacency, Shard):
        own = torch.stack(cluster_weights(adjacency.padded(), labels))
        return ClusterWeights(*adjacency.ranks.gather(own.view(-1)).view(-1, *own.shape).sum(0))

    def of_rows(start: int, stop: int) -> Tensor:
        rows = adjacency if stop - start == adjacency.n_rows else adjacency.slice(start, stop)
        own = labels[start:stop].repeat_interleave(rows.lengths(), output_size=rows.nnz)
        leaves = own != labels.index_select(0, rows.indices)
        return scatter_sum(rows.values, 2 * own + leaves, 2 * n_clusters)

    is_long = adjacency.nnz > BLOCK_ENTRIES
    first, *others = balanced_blocks(adjacency.indptr, BLOCK_ENTRIES) if is_long else [(0, adjacency.n_rows)]
    inside, cut = sum(starmap(of_rows, others), of_rows(*first)).view(-1, 2).T
    return ClusterWeights(inside + cut, cut)


def _weights(graph: Any, labels: Any, measure: str) -> ClusterWeights:
    graph = as_usable(to_graph(graph), measure, ["bipartite"])
    return cluster_weights(graph._adjacency, aligned(labels, graph._names).to(graph.device))


def _ratio(cut: Tensor, volume: Tensor) -> Tensor:
    return torch.where(volume > 0, cut / volume, 0)


def _mean(values: Tensor) -> float:
    return float(values.mean()) if len(values) else 0.0


def modularity(graph: Any, labels: Any, resolution: float = 1.0) -> float:
    """Σ over clusters of inside / 2m − resolution · (volume / 2m)²; 0 for a graph without edges.

    A directed graph gets Leicht and Newman's form, a bipartite one Barber's, and a signed one Traag and Bruggeman's.

    Examples:
        >>> import torchclust as tc
        >>> round(tc.metrics.modularity([(0, 1), (1, 2), (2, 3)], [0, 0, 1, 1]), 3)
        0.167
    """
    resolution = check_option("resolution", resolution, NonNegative)
    graph = to_graph(graph)
    if graph._is_plain:
        return _weights(graph, labels, "modularity").modularity(resolution)
    codes = aligned(labels, graph._names).to(graph.device)
    arcs = null_model_arcs(graph, relative_matrix(graph)[0])
    sources = codes[arcs.rows()]
    targets = codes[arcs.indices]
    excess = total = 0.0
    for sign in (1, -1):
        weights = (sign * arcs.values).clamp(min=0)
        outward, inward = (scatter_sum(weights, ends, graph.n_nodes) for ends in (sources, targets))
        if own_total := float(outward.sum()):
            inside = float(scatter_sum(weights, (sources == targets).long(), 2)[1])
            excess += sign * (inside - resolution * float((outward * inward).sum()) / own_total)
            total += own_total
    return excess / total if total else 0.0


def normalized_cut(graph: Any, labels: Any) -> float:
    """Σ over clusters of cut / volume. Lower is better.

    Examples:
        >>> import torchclust as tc
        >>> round(tc.metrics.normalized_cut([(0, 1), (1, 2), (2, 3)], [0, 0, 1, 1]), 3)
        0.667
    """
    volume, cut = _weights(graph, labels, "normalized_cut")
    return float(_ratio(cut, volume).sum())


def average_normalized_cut(graph: Any, labels: Any) -> float:
    """The normalised cut divided by the number of clusters; it compares only at similar numbers.

    Examples:
        >>> import torchclust as tc
        >>> round(tc.metrics.average_normalized_cut([(0, 1), (1, 2), (2, 3)], [0, 0, 1, 1]), 3)
        0.333
    """
    volume, cut = _weights(graph, labels, "average_normalized_cut")
    return _mean(_ratio(cut, volume))


def conductance(graph: Any, labels: Any) -> float:
    """The mean over clusters of cut / min(volume, volume of the rest). Lower is better.

    Examples:
        >>> import torchclust as tc
        >>> round(tc.metrics.conductance([(0, 1), (1, 2), (2, 3)], [0, 0, 1, 1]), 3)
        0.333
    """
    return _mean(_weights(graph, labels, "conductance").conductances())


def coverage(graph: Any, labels: Any) -> float:
    """The share of the edge weight that lies inside clusters; 0 for a graph without edges.

    Examples:
        >>> import torchclust as tc
        >>> round(tc.metrics.coverage([(0, 1), (1, 2), (2, 3)], [0, 0, 1, 1]), 3)
        0.667
    """
    return _weights(graph, labels, "coverage").modularity(resolution=0)
