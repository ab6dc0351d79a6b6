"""What `auto` reports of its search, for each graph."""

import math
from typing import Any

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.labels import by_size
from torchclust.core.union import Union

from .partitions import Partitions, Search

GOOD = 0.5  # an alternative saves at least this share of what the shortest description saves


def as_results(
    graphs: Union, search: Search, chosen: Partitions, labels: Tensor, cohesions: Tensor, device: torch.device
) -> list[Clustering]:
    """`labels` are those of `chosen`, after any merges."""

    def numbered(labels: Tensor) -> tuple[Tensor, ...]:
        return graphs.split((by_size(labels) if len(graphs.names) == 1 else graphs.by_size(labels)).to(device))

    figures = zip(*(found[:3] for found in search.tried()), strict=True)  # the labels come later, one at a time
    octaves, lengths, counts = (torch.stack(own, dim=1) for own in figures)
    trivial = search.components.lengths
    has_clusters = chosen.counts > search.components.counts
    final_counts = torch.bincount(graphs.graph_of()[labels.unique()].cpu())
    is_offered = _is_offered(trivial[:, None] - lengths, counts, final_counts) & has_clusters[:, None]
    is_wanted = is_offered.any(0).tolist()
    offered = {step: numbered(found.labels) for step, found in enumerate(search.tried()) if is_wanted[step]}

    steps = _rows(octaves.argsort(dim=1, stable=True), 2**octaves, lengths, is_offered)
    facts = _rows(has_clusters, 2**chosen.octaves, trivial - chosen.lengths, cohesions, chosen.converged)
    results = []
    for graph, (own, names) in enumerate(zip(numbered(labels), graphs.names, strict=True)):
        order, resolutions, own_lengths, is_own = steps[graph]
        is_divided, resolution, saved, cohesion, converged = facts[graph]
        described = {resolutions[step]: own_lengths[step] for step in order if own_lengths[step] < math.inf}
        alternatives = {resolutions[step]: offered[step][graph] for step in order if is_own[step]}
        info = {"resolution": resolution if is_divided else None, "nats_saved": saved, "border_cohesion": cohesion}
        info |= {"iterations": len(described), "converged": converged}
        results.append(Clustering(own, names, info, {"description_length": described, "alternatives": alternatives}))
    return results


def _rows(*columns: Tensor) -> list[tuple[Any, ...]]:
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _is_offered(saved: Tensor, counts: Tensor, final_counts: Tensor) -> Tensor:
    """By graph and step: the good partition that saves most, for each number of clusters other than the result's."""
    order = saved.argsort(dim=1, descending=True, stable=True)
    ranks = order.argsort(dim=1)
    is_beaten = ((counts[:, :, None] == counts[:, None]) & (ranks[:, :, None] > ranks[:, None])).any(2)
    is_good = saved > (GOOD * saved.amax(1, keepdim=True)).clamp(min=0)
    return is_good & ~is_beaten & (counts != final_counts[:, None])
