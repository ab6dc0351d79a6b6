"""The operations on a graph whose rows are shared. Whole rows travel, and no partial sums, so all sums stay exact."""

from collections.abc import Callable
from itertools import starmap
from typing import Any

import torch
from torch import Tensor

from torchclust_kernels.primitives.contract import sum_columns
from torchclust_kernels.primitives.shard import Shard, own_run, shared
from torchclust_kernels.runtime.dispatch import choose
from torchclust_kernels.runtime.scratch import BLOCK_ENTRIES, stacked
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
    first, stop = own_run(offsets(adjacency.lengths()[order]), adjacency.ranks)
    own = adjacency.take(order[first:stop])
    narrow = positions.int()
    for columns in own.indices.split(BLOCK_ENTRIES):
        columns.copy_(narrow.index_select(0, columns))
    return model._replace(adjacency=shared(own, adjacency.ranks), sizes=model.sizes[:, order])


def contract_exactly(adjacency: Shard, groups: Tensor, n_groups: int, scale: float) -> Csr:
    """Each rank takes a run of the groups, and fetches their members' rows."""
    entries = offsets(groups.new_zeros(n_groups).scatter_add_(0, groups, adjacency.lengths()))
    first, stop = own_run(entries, adjacency.ranks)
    members = ((groups >= first) & (groups < stop)).nonzero().squeeze(1)
    own_groups, order = torch.sort(groups[members], stable=True)
    members = members[order]
    starts = torch.searchsorted(own_groups, torch.arange(first, stop + 1, device=groups.device))

    def summed(low: int, high: int) -> Csr:
        rows = adjacency.fetch(members[starts[low] : starts[high]])
        joined = rows._replace(indptr=rows.indptr[starts[low : high + 1] - starts[low]])
        return sum_columns(joined, groups, n_groups, first + low)

    blocks = starmap(summed, adjacency.in_blocks(entries[first : stop + 1]))
    return shared(stacked(blocks, int(entries[stop] - entries[first])), adjacency.ranks)
