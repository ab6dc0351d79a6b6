"""R-MCL from a coarse graph down to the given one."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact
from torchclust_kernels.contract import contract
from torchclust_kernels.expand import descending
from torchclust_kernels.random import derive
from torchclust_kernels.scatter import scatter_sum
from torchclust_kernels.sparse import Csr

from ..regroup import strengths
from .matrix import default_loops, walk_matrix
from .rmcl import PRUNING, REMEDY, STORED_PRUNING, settle, without_stragglers
from .run import FlowRun, RunSettings

# The flow takes shape on the coarsest graph, and only adjusts on the way down.
COARSEST_ROUNDS, CURTAILED_ROUNDS = 16, 2
# A graph this small is quick as it is, and a coarser one would only cap the number of clusters.
SMALL_GRAPH, SMALL_LEVEL = 200, 3000
LEAST_SHRINKAGE = 0.05

# From a graph, the number of original nodes in each of its nodes, and a seed, to the group of each node.
Coarsening = Callable[[Csr, Tensor, int], Tensor]


class Level(NamedTuple):
    walk: Csr
    parents: Tensor | None  # each node's place on the next coarser level


def multilevel_flow(
    name: str,
    graph: Graph,
    coarsen: Coarsening,
    depth: int,
    inflation: float,
    tolerance: float,
    seed: int,
    settings: RunSettings,
) -> Clustering:
    options = [inflation, tolerance, depth, seed, *STORED_PRUNING]
    with FlowRun.open(name, graph._adjacency, options, settings, REMEDY, reorder=False) as run:
        levels = _levels(graph._adjacency, coarsen, depth, seed)
        sizes = [level.walk.n_rows for level in levels]
        flow = run.saved_flow or descending(levels[-1].walk)
        top = len(levels) - 1
        heights = [h for h in range(top, 0, -1) for _ in range(COARSEST_ROUNDS if h == top else CURTAILED_ROUNDS)]
        while run.rounds < len(heights) and run.goes_on():
            height = heights[run.rounds]
            flow, _ = run.expand(levels[height].walk, _projected(flow, levels, height), inflation, PRUNING)
            run.end_round(flow, is_calm=False)
        labels, info = run.outcome(settle(run, levels[0].walk, _projected(flow, levels, 0), inflation, tolerance))
        labels = without_stragglers(graph._adjacency, labels)
    return Clustering.from_labels(graph, labels, **info, level_sizes=sizes)


def _levels(adjacency: Csr, coarsen: Coarsening, depth: int, seed: int) -> list[Level]:
    """From the graph itself up. A group's loop is all the weight inside it, so walks stay walks."""
    loops, sizes = default_loops(adjacency), torch.ones(adjacency.n_rows, device=adjacency.device)
    levels, volumes = [], strengths(adjacency) + loops
    for height in range(depth):
        if adjacency.n_rows <= (SMALL_LEVEL if height else SMALL_GRAPH) or not adjacency.nnz:
            break
        parents, count = compact(coarsen(adjacency, sizes, derive(seed, height)))
        if count > (1 - LEAST_SHRINKAGE) * adjacency.n_rows:
            break
        levels.append(Level(walk_matrix(adjacency, loops), parents))
        coarse = contract(adjacency, parents, count)
        # What is inside a group is its members' weight, less what leaves it.
        volumes = scatter_sum(volumes, parents, count)
        loops = torch.maximum(volumes - strengths(coarse), scatter_sum(loops, parents, count)).float()
        adjacency, sizes = coarse, scatter_sum(sizes, parents, count).float()
    return [*levels, Level(walk_matrix(adjacency, loops), None)]


def _projected(flow: Csr, levels: list[Level], height: int) -> Csr:
    """Give each node down to this level its parent's flow.

    The paper sends the flow into a parent to one of its children, and shows that it does not matter
    which. So the columns simply stay those of the coarsest level.
    """
    for walk, parents in reversed(levels[height:]):
        if parents is not None and flow.n_rows < walk.n_rows:
            flow = flow.take(parents)
    return flow
