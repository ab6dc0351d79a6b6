"""Flow matrices. Row `i` is the flow out of node `i` (a column, in the papers)."""

from typing import Annotated

import torch
from torch import Tensor

from torchclust.core.memory import Budget
from torchclust.core.options import Bounds
from torchclust_kernels.expand import Pruning, TooManyEntries, descending, expand_inflate
from torchclust_kernels.scatter import scatter_max, scatter_sum
from torchclust_kernels.sparse import Csr

Inflation = Annotated[float, Bounds(above=1, at_most=30)]

BYTES_PER_ENTRY = 8
BYTES_PER_ROW = 64
MAX_WORK_BYTES = 4 << 30
SAMPLED_ROWS = 128


def default_loops(adjacency: Csr) -> Tensor:
    """Each node's largest weight, or 1 if it has no edge."""
    return scatter_max(adjacency.values, adjacency.rows(), adjacency.n_rows, empty=1)


def walk_matrix(adjacency: Csr, loops: Tensor) -> Csr:
    """The graph with its loops, each row summing to 1. It can stand on the left of a product."""
    n_nodes, device, rows = adjacency.n_rows, adjacency.device, adjacency.rows()
    totals = scatter_sum(adjacency.values, rows, n_nodes) + loops
    indptr = adjacency.indptr + torch.arange(n_nodes + 1, device=device)
    slots = torch.arange(1, adjacency.nnz + 1, device=device).add_(rows)

    def merged(of_loops: Tensor, of_edges: Tensor) -> Tensor:
        return (
            of_edges.new_empty(n_nodes + adjacency.nnz).scatter_(0, indptr[:-1], of_loops).scatter_(0, slots, of_edges)
        )

    columns = merged(torch.arange(n_nodes, device=device, dtype=torch.int32), adjacency.indices)
    shares = merged((loops / totals).float(), (adjacency.values / totals.index_select(0, rows)).float())
    return Csr(indptr, columns, shares.clamp_(min=torch.finfo(torch.float32).tiny), n_nodes)


def transition_matrix(adjacency: Csr) -> Csr:
    """The first flow: `walk_matrix` with the default loops, in the order that the right of a product needs."""
    matrix = walk_matrix(adjacency, default_loops(adjacency))
    return matrix if bool((adjacency.values == adjacency.values[:1]).all()) else descending(matrix)


class Expander:
    """`expand_inflate` within a memory budget."""

    def __init__(self, budget: Budget, remedy: str) -> None:
        self.budget, self.remedy = budget, remedy
        self.work_bytes = min(budget.n_bytes // 4, MAX_WORK_BYTES)

    def __call__(
        self, left: Csr, right: Csr, inflation: float, pruning: Pruning, also_held: int = 0
    ) -> tuple[Csr, Tensor]:
        # The right matrix is indexed as well as held, and the result is gathered from its blocks.
        held = BYTES_PER_ENTRY * (2 * right.nnz + (0 if left is right else left.nnz) + also_held)
        held += BYTES_PER_ROW * left.n_rows
        max_entries = (self.budget.n_bytes - self.work_bytes - held) // (2 * BYTES_PER_ENTRY)
        try:
            self._refuse_early(left, right, inflation, pruning, max_entries)
            return expand_inflate(left, right, inflation, pruning, max_entries, self.work_bytes)
        except TooManyEntries as excess:
            needed = held + 2 * BYTES_PER_ENTRY * excess.estimate
            needed += min(needed // 3, MAX_WORK_BYTES)
            raise self.budget.refusal(needed, f"a flow of {excess.estimate:,} entries", self.remedy) from None

    def _refuse_early(self, left: Csr, right: Csr, inflation: float, pruning: Pruning, max_entries: int) -> None:
        """Where the next flow might not fit, size it from a sample of rows before working it out."""
        if left.n_rows * right.n_cols <= max_entries or left.n_rows < 16 * SAMPLED_ROWS:
            return
        rows = torch.arange(1, 2 * SAMPLED_ROWS, 2, device=left.device) * left.n_rows // (2 * SAMPLED_ROWS)
        sample, _ = expand_inflate(left.take(rows), right, inflation, pruning, 2**62, self.work_bytes)
        # The longest row is left out: one hub in the sample must not refuse a graph that fits.
        typical = sample.nnz - int(sample.lengths().max())
        if typical * left.n_rows // SAMPLED_ROWS > max_entries:
            raise TooManyEntries(sample.nnz, SAMPLED_ROWS, left.n_rows)
