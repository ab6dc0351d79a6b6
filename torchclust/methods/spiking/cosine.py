"""Decoding that allows for each neuron's activity: labels pass along edges, by the cosine of the two spike trains.

A Hamming distance grows with the spikes of both neurons, so no one threshold suits both hubs and leaves.
"""

import torch
from torch import Tensor

from torchclust.core.adjacency import strongest
from torchclust_kernels.primitives.common_neighbors import count_shared
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.sparse import Csr

from ..shared.linkage import TOLERANCE, by_averages
from .decoding import MIN_MODULARITY, Sweep, Trains, summarise

N_THRESHOLDS = 48
MIN_CORE = 3  # neurons
FAINTEST = 1e-6  # a cosine of 0 would be no edge


def cosine_sweep(adjacency: Csr, trains: Trains, threshold: float | None) -> Sweep:
    similarity = cosines(adjacency, trains)
    thresholds = _thresholds(similarity) if threshold is None else [threshold]
    labelings = _labels_at(similarity, thresholds)
    counts, scores = summarise(adjacency, labelings)
    best = scores.index(max(scores))
    has_structure = threshold is not None or scores[best] >= MIN_MODULARITY
    return Sweep("cosine", thresholds, labelings, counts, scores, best if has_structure else None)


def average_sweep(adjacency: Csr, trains: Trains, threshold: float | None) -> Sweep:
    """Labels pass between whole groups, by the mean cosine of their neurons. Two that are no neighbours count as 0."""
    similarity = cosines(adjacency, trains)
    merges, means = by_averages(similarity.with_values(similarity.values.clamp(min=FAINTEST)), TOLERANCE)
    unweighted = adjacency.with_values(torch.ones_like(adjacency.values))
    n_merges = merges.most_modular(unweighted) if threshold is None else int((means >= threshold).sum())
    labelings = merges.labels(n_merges)[None]
    counts, scores = summarise(adjacency, labelings)
    has_structure = threshold is not None or scores[0] >= MIN_MODULARITY
    reached = float(means[n_merges - 1]) if threshold is None else threshold
    return Sweep("average", [reached], labelings, counts, scores, 0 if has_structure else None)


def cosines(adjacency: Csr, trains: Trains) -> Csr:
    """For each edge, the bins in which both its neurons fire, over the geometric mean of each one's."""
    ones = trains.position[adjacency.rows()]
    others = trains.position[adjacency.indices]
    activity = trains.codes.lengths().clamp(min=1).double()
    shared = count_shared(trains.codes, ones, others)
    return adjacency.with_values((shared / (activity[ones] * activity[others]).sqrt()).float())


def _thresholds(similarity: Csr) -> list[float]:
    """From high to low, with as many edges between each two."""
    positions = torch.arange(N_THRESHOLDS, device=similarity.device) * similarity.nnz // N_THRESHOLDS
    return sorted(set(similarity.values.sort().values[positions].tolist()), reverse=True)


def _labels_at(similarity: Csr, thresholds: list[float]) -> Tensor:
    """Edges at or above a threshold form cores. Any other neuron follows its most similar neighbour."""
    n_nodes = similarity.n_rows
    device = similarity.device
    edges = similarity.keep(similarity.rows() < similarity.indices)
    rows = edges.rows()
    closest = strongest(similarity, similarity.values, torch.arange(n_nodes, device=device))
    labelings = []
    for levels in torch.tensor(thresholds).to(device).split(block_items(device, 64 * (edges.nnz + n_nodes))):
        # The graphs of several thresholds lie side by side.
        shifts = n_nodes * torch.arange(len(levels), device=device)[:, None]
        nodes = torch.arange(len(levels) * n_nodes, device=device)
        graph, entry = (edges.values >= levels[:, None]).nonzero(as_tuple=True)
        cores = components(graph * n_nodes + rows[entry], graph * n_nodes + edges.indices[entry], len(nodes))
        is_in_core = scatter_count(cores, len(nodes))[cores] >= MIN_CORE
        leaders = torch.where(is_in_core, cores, (closest + shifts).flatten())
        labelings.append(components(nodes, leaders, len(nodes)).view(-1, n_nodes) - shifts)
    return torch.cat(labelings)
