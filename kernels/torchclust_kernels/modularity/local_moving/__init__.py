"""Moving single nodes between clusters: the inner loops of Louvain, Leiden and label propagation.

The moves raise the quality that `NullModelGraph` defines. `reference.py` defines the synchronous moves of a large
graph, and `sequential.py` those of a small one. All paths give the same labels, on any number of threads
and of ranks.
"""

import torch
from torch import Tensor

from torchclust_kernels.primitives.random import derive
from torchclust_kernels.runtime.dispatch import dispatched

from . import reference, sequential
from .reference import Supernodes
from .spec import LARGEST_COST, MAX_SEQUENTIAL_NODES, MAX_SWEEPS, TOTAL_BITS, Batch, NullModelGraph

edge_sums = dispatched(reference.edge_sums, "cpu", "ranks")
move_in_parts = dispatched(reference.move_in_parts, "cpu", "gpu", "ranks")
move_in_turn = dispatched(sequential.move_in_turn, "cpu")
refine_clusters = dispatched(reference.refine_clusters, "cpu", "gpu", "ranks")
number_groups = dispatched(reference.number_groups, "cpu")
renumber = dispatched(reference.renumber, "ranks")
contract_exactly = dispatched(reference.contract_exactly, "cpu", "gpu", "ranks")


def move_nodes(
    model: NullModelGraph, labels: Tensor | None, seed: int, max_sweeps: int, min_gain: int = 0
) -> tuple[Tensor, bool]:
    """Move nodes until none gains by joining a neighbour's cluster or by being alone; say whether that was reached.

    Labels are below twice the number of nodes; with None, each node starts alone. With `min_gain`, a large graph stops
    short: once a sweep moves very few nodes, or once the movers of sweep k expect to gain less than k times `min_gain`
    units each. That demand rises because nodes that move together can chase each other for long.
    """
    n_nodes = model.adjacency.n_rows
    if n_nodes > MAX_SEQUENTIAL_NODES:
        return move_in_parts(model, labels, seed, max_sweeps, min_gain)
    start = torch.arange(n_nodes) if labels is None else labels.cpu()
    moved, has_settled = move_in_turn(model.as_batch(), start, derive(seed), 0, max_sweeps)
    return moved.to(model.device), bool(has_settled)
