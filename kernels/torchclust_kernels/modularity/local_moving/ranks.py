"""The operations on a graph whose rows are shared. All sums stay exact."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from torchclust_kernels.primitives.contract import contract_rows
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.primitives.shard import Run, Shard, in_steps, runs_by_rank, shared, swapped
from torchclust_kernels.runtime.dispatch import choose
from torchclust_kernels.runtime.scratch import replace_through, stacked
from torchclust_kernels.sparse import Csr, offsets

from . import edge_sums as own_sums
from . import reference
from .peers import Peers
from .spec import NullModelGraph


def edge_sums(adjacency: Shard, scale: float) -> Tensor:
    return adjacency.ranks.gather(own_sums(adjacency.own, scale))


def _among_peers(operation: Callable[..., Any]) -> Callable[..., Any]:
    def run(model: Any, *arguments: Any) -> Any:
        shard = model.adjacency
        own = model._replace(adjacency=shard.padded(), peers=Peers(shard.ranks, shard.bounds))
        return choose(operation, model.device)[1](own, *arguments)

    return run


move_in_parts = _among_peers(reference.move_in_parts)
refine_clusters = _among_peers(reference.refine_clusters)


def renumber(model: NullModelGraph, positions: Tensor) -> NullModelGraph:
    adjacency = model.adjacency
    assert isinstance(adjacency, Shard)
    order = positions.argsort()
    first, stop = runs_by_rank(offsets(adjacency.lengths()[order]), adjacency.ranks)[adjacency.ranks.rank]
    own = adjacency.take(order[first:stop])
    replace_through(positions.int(), own.indices)
    return model._replace(adjacency=shared(own, adjacency.ranks), sizes=model.sizes[:, order])


def contract_exactly(adjacency: Shard, groups: Tensor, n_groups: int, scale: float) -> Csr:
    """Each rank takes a run of the groups. For a block of those, all ranks sum their own rows, and it adds the sums."""
    ranks = adjacency.ranks
    narrow = groups.int()
    own_groups, members = torch.sort(narrow[adjacency.first_row :][: adjacency.own.n_rows], stable=True)
    starts = offsets(scatter_count(own_groups, n_groups))
    same = torch.arange(n_groups, dtype=torch.int32, device=groups.device)
    n_summed = groups.new_zeros(n_groups).scatter_add_(0, groups, adjacency.lengths())
    most_entries = offsets(n_summed.clamp_(max=ranks.size * n_groups))
    runs = runs_by_rank(most_entries, ranks)
    first, stop = runs[ranks.rank]

    def summed(asked: tuple[Run, ...]) -> Csr:
        low, high = asked[ranks.rank]
        served = [
            contract_rows(adjacency.own, members, starts[start : end + 1], narrow, n_groups, start, True)
            for start, end in asked
        ]
        parts = swapped(served, ranks)
        rows = torch.arange(parts.n_rows + 1, device=groups.device)
        by_group = rows[:-1].view(ranks.size, high - low).T.reshape(-1)
        return contract_rows(parts, by_group, rows[:: ranks.size], same, n_groups, low, False)

    blocks = map(summed, in_steps(most_entries, runs))
    return shared(stacked(blocks, int(most_entries[stop] - most_entries[first])), ranks)
