"""Louvain, Leiden and label propagation on small graphs, one or many, in a single call of a kernel."""

from typing import Any

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import connected_parts
from torchclust.core.union import Union
from torchclust_kernels.modularity.local_moving import LARGEST_COST, MAX_SEQUENTIAL_NODES, Batch
from torchclust_kernels.modularity.small_graphs import (
    UNITS,
    BatchResult,
    Schedule,
    climb_each,
    propagate_each,
    rank_each,
)
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.primitives.scatter import scatter_min
from torchclust_kernels.sparse import offsets

from ..shared.multilevel.quality import Objective
from ..shared.multilevel.results import Settings


def is_small(graph: Graph) -> bool:
    return graph._is_plain and graph.n_nodes <= MAX_SEQUENTIAL_NODES


def as_batch(union: Union, objective: Objective) -> tuple[Batch, Tensor]:
    """Without a penalty; and each graph's total weight, in units."""
    units = (union.adjacency.values * UNITS).ceil_().long()
    running = offsets(units)[union.adjacency.indptr]
    sizes = running.diff() if objective == "modularity" else torch.ones_like(running[1:])
    batch = Batch(union.adjacency.with_values(units), union.starts, sizes[None], torch.zeros(len(union.names), 1))
    return batch, running[union.starts].diff().clamp_(min=1)


def at_rates(batch: Batch, rates: Tensor) -> Batch:
    return batch._replace(rates=rates.clamp(max=LARGEST_COST).float()[:, None])


def optimise_small(
    union: Union, settings: Settings, objective: Objective, resolution: float | Tensor, device: torch.device
) -> list[Clustering]:
    """The results are put on `device`."""
    batch, totals = as_batch(union, objective)
    if objective == "modularity":
        batch = at_rates(batch, resolution / totals.to(union.largest.dtype))
    else:
        batch = at_rates(batch, resolution * UNITS / union.largest)
    found = climb_each(batch, Schedule(settings.refine, settings.max_iter, settings.tolerance, derive(settings.seed)))
    levels = _levels(union, found, settings.refine, device)
    facts = torch.stack([found.passes, found.converged, found.qualities, totals], dim=1).tolist()
    return [
        Clustering(
            own[-1],
            names,
            {"iterations": passes, "converged": bool(converged), "quality": quality / total},
            {"levels": own},
        )
        for names, own, (passes, converged, quality, total) in zip(union.names, levels, facts, strict=True)
    ]


def propagate_small(union: Union, options: dict[str, Any], device: torch.device) -> list[Clustering]:
    adjacency = union.adjacency
    alone = torch.arange(adjacency.n_rows) - union.starts[union.graph_of()]
    batch, _ = as_batch(union, "cpm")
    labels, has_settled = propagate_each(batch, alone, derive(options["seed"]), options["max_iter"])
    each = union.split(union.by_size(connected_parts(adjacency, labels)).to(device))
    return [
        Clustering(own, names, {"converged": converged}, {})
        for own, names, converged in zip(each, union.names, has_settled.tolist(), strict=True)
    ]


def _levels(union: Union, found: BatchResult, refine: bool, device: torch.device) -> list[list[Tensor]]:
    """For each graph, as `levels.nested_levels` gives them."""
    n_rows = sum(highest >= 0 for highest in found.levels.amax(1).tolist()) + 1
    # Past a graph's last level stands its result. No graph fills all the rows.
    levels = found.levels[:n_rows].long()
    levels = levels.where(levels >= 0, found.labels)
    n_nodes = len(found.labels)
    shifts = torch.arange(0, n_rows * n_nodes, n_nodes, device=union.device)[:, None]
    starts = offsets(union.starts.diff().repeat(n_rows))
    if not refine:  # Louvain's levels are those of its first pass, and later passes have moved nodes
        firsts = union.starts[union.graph_of()] + shifts
        _, cut = torch.unique((levels + firsts) * MAX_SEQUENTIAL_NODES + found.labels, return_inverse=True)
        lowest = scatter_min(cut.flatten(), firsts.flatten(), n_rows * n_nodes)
        levels = cut - lowest[firsts]
    labels, counts = rank_each(levels.flatten(), starts)
    by_row = [union.split(row) for row in labels.view(n_rows, n_nodes).to(device)]
    # Of levels with as many clusters, the last stands for all.
    return [
        list({count: by_row[row][graph] for row, count in enumerate(own)}.values())
        for graph, own in enumerate(counts.view(n_rows, -1).T.tolist())
    ]
