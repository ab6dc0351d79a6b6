"""Whether the borders between clusters are true gaps or cuts through a continuum, and the mending of such cuts.

It all works on several graphs side by side, each as if it were alone.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.labels import component_labels
from torchclust.core.union import Union
from torchclust_kernels.modularity.local_moving import contract_exactly, edge_sums
from torchclust_kernels.primitives.common_neighbors import count_shared
from torchclust_kernels.primitives.random import derive, hashed
from torchclust_kernels.primitives.scatter import scatter_max
from torchclust_kernels.runtime.scratch import with_values_through
from torchclust_kernels.sparse import offsets, ranges

MAX_SAMPLES = 1 << 14
UNITS = 2.0**20  # cosines and weights are added as integers, so that every device chooses alike
# Between these cohesions the borders go from gaps to cuts.
CONTINUUM = (0.24, 0.32)
# That holds if the degrees are this even. Overlapping cliques, as of co-authors, are as cohesive but have hubs.
EVEN = (0.4, 0.6)
# Between these tightnesses the clusters go from tight to loose. Loose ones are in doubt at far less cohesion.
LOOSE = (0.36, 0.26)
SOME_COHESION = (0.0, 0.05)
# A border is a cut if it holds a share of its clusters' weight, which halves so many times for a cohesion of 1,
# and so many times more if the tightness is 1 too.
HALVINGS = 4
TIGHT_HALVINGS = 12.5
WHOLE = 0.95  # a cluster with this share of the weight is as good as the whole graph


class Geometry(NamedTuple):
    """For each graph, on the host.

    The tightness is the mean cosine of the neighbourhoods of an edge's two ends, on edges inside the clusters. The
    cohesion is that mean on edges between them, beyond chance, over the tightness. It is near 0 where any member of a
    cluster is as likely as another to link outwards. Where nodes are points in a space, an edge across a border is an
    edge like any other, and it is about a half.
    """

    cohesion: Tensor
    tightness: Tensor
    degree: Tensor  # the mean, among nodes with an edge
    evenness: Tensor  # that over the mean degree of an edge's end

    @classmethod
    def of(cls, graphs: Union, labels: Tensor, seed: int) -> "Geometry":
        """Chance is measured with another member of the same cluster in the place of one end. Weights do not count."""
        adjacency = graphs.adjacency
        graph_of, entries, draws = _sample(graphs, seed)
        ones = torch.searchsorted(adjacency.indptr, entries, right=True) - 1
        others = adjacency.columns_at(entries).long()
        clusters = labels[others]
        order = torch.argsort(clusters << 31 | draws >> 32, stable=True)
        partners = torch.empty_like(order).scatter_(0, order, order.roll(1))
        is_first = torch.arange(len(order), device=order.device) == order[0]
        stand_ins = others[partners]

        is_inside = labels[ones] == clusters
        is_border = ~is_inside & ~is_first & (clusters[partners] == clusters) & (stand_ins != others)
        degrees = adjacency.lengths()
        pairs = ones.repeat(2), torch.cat([others, stand_ins])
        cosines = count_shared(adjacency, *pairs) / (degrees[pairs[0]] * degrees[pairs[1]]).sqrt()
        shared, by_chance = (cosines * UNITS).long().view(2, -1)

        def mean(values: Tensor, is_counted: Tensor) -> Tensor:
            totals = values.new_zeros(2, len(graphs.names))
            totals.scatter_add_(1, graph_of.expand(2, -1), torch.stack([values * is_counted, is_counted]))
            total, count = totals.cpu().double()
            return total / count.clamp(min=1)

        tightness = mean(shared, is_inside)
        cohesion = (mean(shared - by_chance, is_border) / tightness).where(tightness > 0, 0)
        degree = graphs.n_entries().cpu().double() / offsets(degrees > 0)[graphs.starts].diff().cpu()
        return cls(cohesion, tightness / UNITS, degree, degree / mean(degrees[ones], torch.ones_like(is_inside)))

    def doubt(self) -> Tensor:
        """From 0 to 1: how far the clusters look like pieces of larger ones."""
        in_space = _ramp(self.cohesion, *CONTINUUM) * _ramp(self.evenness, *EVEN)
        if_loose = _ramp(self.cohesion, *SOME_COHESION) * _ramp(self.tightness, *LOOSE)
        return (in_space + if_loose).clamp(max=1)

    def widest_gap(self) -> Tensor:
        """As a share of the geometric mean of the weights of the two clusters, which is at most 1."""
        return 2 ** (-self.cohesion * (HALVINGS + TIGHT_HALVINGS * self.tightness))


def merged_across_cuts(graphs: Union, labels: Tensor, widest_gap: Tensor) -> Tensor:
    """Clusters merge where their border is wider than a gap. A graph that would merge into one stays as it is."""
    if not (widest_gap < 1).any():
        return labels
    n_nodes = len(labels)
    adjacency = with_values_through(graphs.adjacency, lambda values: (values * UNITS).ceil_())
    borders = contract_exactly(adjacency, labels, n_nodes, 1.0).to("cpu")
    volumes = torch.zeros_like(labels).scatter_add_(0, labels, edge_sums(adjacency, 1.0)).cpu().double()
    graph_of = graphs.graph_of().cpu()
    ones = borders.rows()
    is_cut = borders.values > widest_gap[graph_of[ones]] * (volumes[ones] * volumes[borders.indices]).sqrt()
    merged = component_labels(borders.keep(is_cut))
    largest = scatter_max(torch.bincount(merged, volumes, n_nodes), graph_of, len(widest_gap))
    has_gaps = largest <= WHOLE * torch.bincount(graph_of, volumes)
    return merged.where(has_gaps[graph_of], torch.arange(n_nodes)).to(labels.device)[labels]


def _sample(graphs: Union, seed: int) -> tuple[Tensor, Tensor, Tensor]:
    """Entries at even steps, or all of a small graph's: their graphs, their positions, and random bits for each."""
    n_entries = graphs.n_entries()
    n_samples = n_entries.clamp(max=MAX_SAMPLES)
    graph_of, steps = ranges(torch.zeros_like(n_samples), n_samples)
    draws = hashed(derive(seed), steps)
    n_entries = n_entries[graph_of]
    within = (steps * n_entries + draws % n_entries) // n_samples[graph_of]
    return graph_of, graphs.adjacency.indptr[graphs.starts][graph_of] + within, draws


def _ramp(values: Tensor, zero_at: float, one_at: float) -> Tensor:
    return ((values - zero_at) / (one_at - zero_at)).clamp(0, 1)
