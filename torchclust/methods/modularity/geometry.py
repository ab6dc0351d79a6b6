"""Whether a partition's borders are true gaps, or cuts through a continuum."""

import torch
from torch import Tensor

from torchclust_kernels.overlap import count_shared
from torchclust_kernels.random import bits
from torchclust_kernels.sparse import Csr

MOST_SAMPLES, SAMPLES_AN_ENTRY = 1 << 14, 4


def border_cohesion(adjacency: Csr, labels: Tensor, seed: int) -> float:
    """The triangles of an edge between clusters beyond chance, over those of an edge inside one.

    It is near 0 where any member of a cluster is as likely as another to link outwards. Where nodes are points in a
    space, an edge across a border is an edge like any other, and it is about a half. Chance is measured by putting
    another member of the same cluster in the place of an edge's end. Weights do not count.
    """
    n_samples = min(SAMPLES_AN_ENTRY * adjacency.nnz, MOST_SAMPLES)
    entries = bits(seed, n_samples, adjacency.device) % adjacency.nnz
    clusters, order = torch.sort(labels[adjacency.indices[entries]], stable=True)
    entries = entries[order]
    ones = torch.searchsorted(adjacency.indptr, entries, right=True) - 1
    others = adjacency.indices[entries].long()
    stand_ins = others.roll(1)

    is_inside = labels[ones] == clusters
    is_border = ~is_inside & (clusters.roll(1) == clusters) & (stand_ins != others)
    shared, by_chance = count_shared(adjacency, ones.repeat(2), torch.cat([others, stand_ins])).view(2, -1)
    totals = torch.stack([(shared - by_chance) * is_border, is_border, shared * is_inside, is_inside]).sum(1)
    excess, n_border, inside, n_inside = totals.tolist()
    return excess / n_border * n_inside / inside if n_border and inside else 0.0
