"""R-MCL from a coarse graph down to the given one."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from torchclust.core.adjacency import strengths
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact
from torchclust_kernels.primitives.contract import contract
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.primitives.scatter import scatter_sum
from torchclust_kernels.sparse import Csr

from .level import Level
from .matrix import default_loops, walk_matrix
from .regularised import REMEDY, SMALL_LEVEL, Regularisation, regularised_flow, without_stragglers
from .run import FlowRun, RunSettings

# A graph this small is quick as it is, and a coarser one would only cap the number of clusters.
SMALL_GRAPH = 200
MIN_SHRINKAGE = 0.05

# From a graph, the number of original nodes in each of its nodes, and a seed, to the group of each node.
Coarsening = Callable[[Csr, Tensor, int], Tensor]


def multilevel_flow(
    name: str, graph: Graph, coarsen: Coarsening, depth: int, seed: int, rule: Regularisation, settings: RunSettings
) -> Clustering:
    with FlowRun.open(name, graph._adjacency, rule.stored(depth, seed), settings, REMEDY, reorder=False) as run:
        levels = _levels(graph._adjacency, coarsen, depth, seed)
        labels, info = regularised_flow(run, levels, rule)
        labels = without_stragglers(graph._adjacency, labels)
    return Clustering.from_labels(graph, labels, **info, level_sizes=[len(level.sizes) for level in levels])


def _levels(adjacency: Csr, coarsen: Coarsening, depth: int, seed: int) -> list[Level]:
    """From the graph itself up. A group's loop is all the weight inside it, so walks stay walks."""
    loops = default_loops(adjacency)
    weights = strengths(adjacency)
    sizes = torch.ones(adjacency.n_rows, device=adjacency.device)
    levels = [Level(partial(walk_matrix, adjacency, loops), weights + loops, weights, sizes, float(weights.sum()))]
    for height in range(depth):
        if adjacency.n_rows <= (SMALL_LEVEL if height else SMALL_GRAPH) or not adjacency.nnz:
            break
        fine = levels[-1]
        parents, count = compact(coarsen(adjacency, fine.sizes, derive(seed, height)))
        if count > (1 - MIN_SHRINKAGE) * adjacency.n_rows:
            break
        fine.parents = parents
        adjacency = contract(adjacency, parents, count)
        volumes, weights, sizes = (
            scatter_sum(part, parents, count) for part in (fine.volumes, fine.strengths, fine.sizes)
        )
        # What is inside a group is its members' weight, less what leaves it.
        loops = torch.maximum(volumes - strengths(adjacency), scatter_sum(loops, parents, count)).float()
        levels.append(Level(partial(walk_matrix, adjacency, loops), volumes, weights, sizes.float(), fine.total))
    return levels
