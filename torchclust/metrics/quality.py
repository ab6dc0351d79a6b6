"""How well a clustering fits its graph. Weights are used when present."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust.core.align import aligned
from torchclust.core.convert import to_graph
from torchclust.core.options import NonNegative, check_option
from torchclust_kernels.scatter import scatter_sum
from torchclust_kernels.sparse import Csr


class ClusterWeights(NamedTuple):
    """For each cluster, the weight of its members' edges, and the part of it that leaves."""

    volume: Tensor
    cut: Tensor

    def modularity(self, resolution: float = 1.0) -> float:
        total = float(self.volume.sum())
        if not total:
            return 0.0
        return 1 - float(self.cut.sum()) / total - resolution * float((self.volume / total).square().sum())


def cluster_weights(adjacency: Csr, labels: Tensor) -> ClusterWeights:
    n_clusters = int(labels.max()) + 1 if len(labels) else 0
    own = labels.repeat_interleave(adjacency.lengths(), output_size=adjacency.nnz)
    leaves = own != labels.index_select(0, adjacency.indices)
    inside, cut = scatter_sum(adjacency.values, 2 * own + leaves, 2 * n_clusters).view(-1, 2).T
    return ClusterWeights(inside + cut, cut)


def _weights(graph: Any, labels: Any) -> ClusterWeights:
    graph = to_graph(graph)
    return cluster_weights(graph._adjacency, aligned(labels, graph._names).to(graph.device))


def _ratio(cut: Tensor, volume: Tensor) -> Tensor:
    return torch.where(volume > 0, cut / volume, 0)


def _mean(values: Tensor) -> float:
    return float(values.mean()) if len(values) else 0.0


def modularity(graph: Any, labels: Any, resolution: float = 1.0) -> float:
    """Σ over clusters of inside / 2m − resolution · (volume / 2m)²; 0 for a graph without edges."""
    return _weights(graph, labels).modularity(check_option("resolution", resolution, NonNegative))


def normalized_cut(graph: Any, labels: Any) -> float:
    """Σ over clusters of cut / volume. Lower is better."""
    volume, cut = _weights(graph, labels)
    return float(_ratio(cut, volume).sum())


def average_normalized_cut(graph: Any, labels: Any) -> float:
    """The normalised cut divided by the number of clusters; it compares only at similar numbers."""
    volume, cut = _weights(graph, labels)
    return _mean(_ratio(cut, volume))


def conductance(graph: Any, labels: Any) -> float:
    """The mean over clusters of cut / min(volume, volume of the rest). Lower is better."""
    volume, cut = _weights(graph, labels)
    return _mean(_ratio(cut, torch.minimum(volume, volume.sum() - volume)))


def coverage(graph: Any, labels: Any) -> float:
    """The share of the edge weight that lies inside clusters; 0 for a graph without edges."""
    return _weights(graph, labels).modularity(resolution=0)
