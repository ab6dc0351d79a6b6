"""Spreading a flow over ranks: by whole components, and by rows where a component is too large for that."""

import heapq

import torch
from torch import Tensor

from torchclust.core.labels import component_labels
from torchclust_kernels.flow.pruning import Pruning
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.primitives.shard import Shard
from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.sparse import Csr, stack

from .matrix import Expander

BLOCKS_PER_RANK = 256
LONG_ROW = 1000
EXCHANGE_BYTES = 64 << 20


def deal(order: Tensor, n_ranks: int) -> tuple[Tensor, list[int]]:
    """Deal short runs of nodes to the ranks in turn, which evens out dense and sparse regions.

    Returns the order in which each rank's nodes lie together, and where each rank's begin.
    """
    positions = torch.arange(len(order), device=order.device)
    owners = positions // max(1, len(order) // (BLOCKS_PER_RANK * n_ranks)) % n_ranks
    owners, dealt = torch.sort(owners, stable=True)
    return order[dealt], torch.searchsorted(owners, torch.arange(n_ranks + 1, device=order.device)).tolist()


def deal_components(arcs: Csr, communicator: Communicator) -> tuple[Tensor, Tensor]:
    """The nodes of the components that this rank takes whole, and whether each node is in a shared one.

    A component is shared if it has more nodes than a rank's fair share. The others go, the most work first,
    each to the rank that has least.
    """
    n_nodes = arcs.n_rows
    # A shard has no directions.
    component = component_labels(arcs) if isinstance(arcs, Shard) else components(arcs.rows(), arcs.indices, n_nodes)
    sizes = scatter_count(component, n_nodes)
    entries = torch.zeros_like(sizes).scatter_add_(0, component, arcs.lengths())
    is_shared = sizes * communicator.size > n_nodes
    whole = ((sizes > 0) & ~is_shared).nonzero().squeeze(1)
    # A row of the flow grows to the size of its component, as far as pruning lets it.
    loads, order = torch.sort(((entries + sizes) * sizes.clamp(max=LONG_ROW))[whole], descending=True, stable=True)
    ranks = [(0, rank) for rank in range(communicator.size)]
    owners = []
    for load in loads.tolist():
        total, rank = ranks[0]
        heapq.heapreplace(ranks, (total + load, rank))
        owners.append(rank)
    owner_of = torch.full_like(sizes, -1).scatter_(0, whole[order], torch.tensor(owners).long().to(arcs.device))
    return (owner_of[component] == communicator.rank).nonzero().squeeze(1), is_shared[component]


class PartitionedExpander:
    """`Expander` for this rank's rows: a run of left rows at a time, with just the right rows that it needs."""

    def __init__(self, expand: Expander, communicator: Communicator) -> None:
        self.expand = expand
        self.communicator = communicator
        self.buffer_entries = min(EXCHANGE_BYTES, expand.work_bytes // communicator.size) // 8
        self.largest_exchange = 0

    def __call__(
        self, left: Csr, right: Csr, inflation: float, pruning: Pruning, also_held: int = 0
    ) -> tuple[Csr, Tensor]:
        shard = Shard.of(right, self.communicator)
        lengths = shard.lengths()
        blocks = [right.slice(0, 0)]
        chaos = [right.values[:0]]
        done = 0
        step = left.n_rows
        kept = also_held + left.nnz + (0 if left is right else right.nnz)
        while self.communicator.total(done < left.n_rows):
            while True:
                part = left.slice(done, min(done + step, left.n_rows))
                needed, positions = torch.unique(part.indices.long(), return_inverse=True)
                size = int(lengths[needed].sum())
                if size <= self.buffer_entries or step == 1:
                    break
                step //= 2
            fetched = shard.fetch(needed)
            if part.n_rows:
                part = Csr(part.indptr, positions.int(), part.values, len(needed))
                block, block_chaos = self.expand(part, fetched, inflation, pruning, also_held=kept)
                blocks.append(block)
                chaos.append(block_chaos)
                kept += block.nnz
            self.largest_exchange = max(self.largest_exchange, size)
            done += part.n_rows
            step = max(1, step * 2 if 2 * size < self.buffer_entries else step)
            step = min(step, max(left.n_rows, 1))
        return stack(blocks), torch.cat(chaos)
