"""Flow matrices. Row `i` is the flow out of node `i` (a column, in the papers)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import torch
from torch import Tensor

from torchclust.utils.memory import Budget
from torchclust.utils.options import Bounds
from torchclust_kernels.flow.pruning import Pruning, TooManyEntries, descending
from torchclust_kernels.flow.spgemm_prune import expand_inflate
from torchclust_kernels.primitives.scatter import scatter_max, scatter_sum
from torchclust_kernels.sparse import Csr

Inflation = Annotated[float, Bounds(above=1, at_most=30)]
# From some rows (None for all) and the most entries allowed, to those rows of the next flow and their chaos.
Product = Callable[[Tensor | None, int], tuple[Csr, Tensor]]

BYTES_PER_ENTRY = 8
BYTES_PER_ROW = 64
MAX_WORK_BYTES = 4 << 30
SAMPLED_ROWS = 128


def default_loops(adjacency: Csr) -> Tensor:
    """Each node's largest weight, or 1 if it has no edge."""
    return scatter_max(adjacency.values, adjacency.rows(), adjacency.n_rows, empty=1)


def walk_matrix(adjacency: Csr, loops: Tensor, first_row: int = 0) -> Csr:
    """The graph's rows from that one on, with their loops, each summing to 1. It can stand on the left of a product."""
    n_nodes = adjacency.n_rows
    device = adjacency.device
    rows = adjacency.rows()
    totals = scatter_sum(adjacency.values, rows, n_nodes) + loops
    indptr = adjacency.indptr + torch.arange(n_nodes + 1, device=device)
    slots = torch.arange(1, adjacency.nnz + 1, device=device).add_(rows)

    def merged(of_loops: Tensor, of_edges: Tensor) -> Tensor:
        return (
            of_edges.new_empty(n_nodes + adjacency.nnz).scatter_(0, indptr[:-1], of_loops).scatter_(0, slots, of_edges)
        )

    columns = merged(torch.arange(first_row, first_row + n_nodes, device=device, dtype=torch.int32), adjacency.indices)
    of_entries = totals.index_select(0, rows)
    shares = merged((loops / totals).float(), torch.div(adjacency.values, of_entries, out=of_entries).float())
    matrix = Csr(indptr, columns, shares.clamp_(min=torch.finfo(torch.float32).tiny), adjacency.n_cols)
    return matrix if bool(loops.all()) else matrix.keep(merged(loops != 0, adjacency.values != 0))


def transition_matrix(adjacency: Csr, first_row: int = 0) -> Csr:
    """The first flow: `walk_matrix` with the default loops, in the order that the right of a product needs."""
    matrix = walk_matrix(adjacency, default_loops(adjacency), first_row)
    return matrix if bool((adjacency.values == adjacency.values[:1]).all()) else descending(matrix)


class Expander:
    """Products of flows within a memory budget."""

    def __init__(self, budget: Budget, remedy: str, held_entries: int = 0) -> None:
        self.budget = budget
        self.remedy = remedy
        self._held_entries = held_entries
        self.work_bytes = min(budget.n_bytes // 4, MAX_WORK_BYTES)

    def beside(self, held_entries: int) -> "Expander":
        """The same, while another flow holds part of the budget."""
        return Expander(self.budget, self.remedy, held_entries)

    def __call__(
        self, left: Csr, right: Csr, inflation: float, pruning: Pruning, also_held: int = 0
    ) -> tuple[Csr, Tensor]:
        """`expand_inflate`."""

        def expand(rows: Tensor | None, max_entries: int) -> tuple[Csr, Tensor]:
            part = left if rows is None else left.take(rows)
            return expand_inflate(part, right, inflation, pruning, max_entries, self.work_bytes)

        # The right matrix is indexed as well as held.
        with self.allowing(2 * right.nnz + (0 if left is right else left.nnz) + also_held, left.n_rows) as room:
            return sized_first(expand, left.n_rows, left.n_rows * right.n_cols, room, left.device)

    @contextmanager
    def allowing(self, held_entries: int, n_rows: int) -> Iterator[int]:
        """The entries that a result may have, beside those held. Passing that is refused with an estimate."""
        held = BYTES_PER_ENTRY * (held_entries + self._held_entries) + BYTES_PER_ROW * n_rows
        try:  # the result is gathered from its blocks, so it exists twice
            yield (self.budget.n_bytes - self.work_bytes - held) // (2 * BYTES_PER_ENTRY)
        except TooManyEntries as excess:
            needed = held + 2 * BYTES_PER_ENTRY * excess.estimate
            needed += min(needed // 3, MAX_WORK_BYTES)
            raise self.budget.refusal(needed, f"a flow of {excess.estimate:,} entries", self.remedy) from None


def sized_first(
    product: Product, n_rows: int, most_entries: int, room: int, device: torch.device
) -> tuple[Csr, Tensor]:
    """The whole product. Where it might not fit, it is sized from a sample of rows before it is worked out."""
    if most_entries > room and n_rows >= 16 * SAMPLED_ROWS:
        sample, _ = product(torch.arange(1, 2 * SAMPLED_ROWS, 2, device=device) * n_rows // (2 * SAMPLED_ROWS), 2**62)
        # The longest row is left out: one hub in the sample must not refuse a graph that fits.
        typical = sample.nnz - int(sample.lengths().max())
        if typical * n_rows // SAMPLED_ROWS > room:
            raise TooManyEntries(sample.nnz, SAMPLED_ROWS, n_rows)
    return product(None, room)
