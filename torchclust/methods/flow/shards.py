"""A flow matrix whose rows are spread over ranks."""

import torch
from torch import Tensor

from torchclust_kernels.expand import Pruning
from torchclust_kernels.sparse import Csr, offsets, stack

from .matrix import Expander
from .team import Team

BLOCKS_A_RANK = 256
EXCHANGE_BYTES = 64 << 20


def deal(order: Tensor, n_ranks: int) -> tuple[Tensor, list[int]]:
    """Deal short runs of nodes to the ranks in turn, which evens out dense and sparse regions.

    Returns the order in which each rank's nodes lie together, and where each rank's begin.
    """
    positions = torch.arange(len(order), device=order.device)
    owners = positions // max(1, len(order) // (BLOCKS_A_RANK * n_ranks)) % n_ranks
    owners, dealt = torch.sort(owners, stable=True)
    return order[dealt], torch.searchsorted(owners, torch.arange(n_ranks + 1, device=order.device)).tolist()


class ShardedExpander:
    """`Expander` for this rank's rows: a run of left rows at a time, with just the right rows that it needs."""

    def __init__(self, expand: Expander, team: Team, starts: list[int]) -> None:
        self.expand, self.team, self.starts = expand, team, starts
        self.buffer_entries = min(EXCHANGE_BYTES, expand.work_bytes // team.size) // 8
        self.largest_exchange = 0

    def __call__(self, left: Csr, right: Csr, inflation: float, pruning: Pruning) -> tuple[Csr, Tensor]:
        lengths = self.team.gather(right.lengths())
        blocks, chaos = [right.slice(0, 0)], [right.values[:0]]
        done, step, kept = 0, left.n_rows, left.nnz + (0 if left is right else right.nnz)
        while self.team.total(done < left.n_rows):
            while True:
                part = left.slice(done, min(done + step, left.n_rows))
                needed, positions = torch.unique(part.indices.long(), return_inverse=True)
                size = int(lengths[needed].sum())
                if size <= self.buffer_entries or step == 1:
                    break
                step //= 2
            fetched = self._fetch(right, needed, lengths[needed])
            if part.n_rows:
                part = Csr(part.indptr, positions.int(), part.values, len(needed))
                block, block_chaos = self.expand(part, fetched, inflation, pruning, also_held=kept)
                blocks.append(block)
                chaos.append(block_chaos)
                kept += block.nnz
            self.largest_exchange = max(self.largest_exchange, size)
            done, step = done + part.n_rows, max(1, step * 2 if 2 * size < self.buffer_entries else step)
            step = min(step, max(left.n_rows, 1))
        return stack(blocks), torch.cat(chaos)

    def _fetch(self, own: Csr, rows: Tensor, lengths: Tensor) -> Csr:
        """The given ascending rows of the whole matrix; every rank asks and serves at once."""
        team, ones = self.team, [1] * self.team.size
        edges = torch.searchsorted(rows, torch.tensor(self.starts).to(rows.device))
        n_asked = team.swap(edges.diff(), ones, ones)
        served = own.take(team.swap(rows, edges.diff().tolist(), n_asked.tolist()) - self.starts[team.rank])
        indptr = offsets(lengths)
        sizes = served.indptr[offsets(n_asked)].diff().tolist(), indptr[edges].diff().tolist()
        return Csr(indptr, team.swap(served.indices, *sizes), team.swap(served.values, *sizes), own.n_cols)
