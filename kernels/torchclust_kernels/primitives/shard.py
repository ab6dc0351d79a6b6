"""A sparse matrix whose rows are shared among the ranks of a job. What has one value for each row is on every rank."""

from collections.abc import Callable, Iterator
from itertools import pairwise, starmap, zip_longest

import torch
from torch import Tensor

from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.runtime.instructions import MASK_WIDTH
from torchclust_kernels.runtime.scratch import stacked
from torchclust_kernels.sparse import Csr, balanced_blocks, offsets, stack

from .rows import take_rows

MIN_SHARED_ENTRIES = 1 << 18  # every rank holds a smaller matrix whole, and works on it alone
EXCHANGE_ENTRIES = 1 << 21

Run = tuple[int, int]
IDLE = (0, 0)


class Shard(Csr):
    """`indptr`, `nnz` and `lengths` are the whole matrix's. `indices`, `values` and `rows` are of the own entries.

    Rank r owns the rows `bounds[r]:bounds[r + 1]`. An operation that is given a shard takes its `ranks.py`.
    """

    own: Csr
    bounds: list[int]
    ranks: Communicator
    _extremes: tuple[float, float] | None = None

    @classmethod
    def of(cls, own: Csr, ranks: Communicator) -> "Shard":
        """From each rank's run of rows."""
        bounds = offsets(torch.tensor(ranks.each(own.n_rows))).tolist()
        return cls._of_parts(offsets(ranks.gather(own.lengths().int())), own, bounds, ranks)

    @classmethod
    def _of_parts(cls, indptr: Tensor, own: Csr, bounds: list[int], ranks: Communicator) -> "Shard":
        shard = cls(indptr, own.indices, own.values, own.n_cols)
        shard.own = own
        shard.bounds = bounds
        shard.ranks = ranks
        return shard

    @property
    def nnz(self) -> int:
        return int(self.indptr[-1])

    @property
    def first_row(self) -> int:
        return self.bounds[self.ranks.rank]

    def extremes(self) -> tuple[float, float]:
        if self._extremes is None:
            own = self.own.extremes() if self.own.nnz else ()
            found = self.ranks.gather(torch.tensor(own, dtype=torch.float64)).tolist() or [1.0]
            self._extremes = min(found), max(found)
        return self._extremes

    def columns_at(self, entries: Tensor) -> Tensor:
        """Every rank asks for the same."""
        within = entries - self.indptr[self.first_row]
        is_own = (within >= 0) & (within < self.own.nnz)
        columns = self.indices.new_zeros(len(entries))
        columns[is_own] = self.indices[within[is_own]]
        return self.ranks.summed(columns)

    def rows(self) -> Tensor:
        return self.own.rows() + self.first_row

    def to(self, device: torch.device | str) -> "Shard":
        return self._of_parts(self.indptr.to(device), self.own.to(device), self.bounds, self.ranks)

    def with_values(self, values: Tensor) -> "Shard":
        return self._of_parts(self.indptr, self.own.with_values(values), self.bounds, self.ranks)

    def keep(self, mask: Tensor) -> Csr:
        return shared(self.own.keep(mask), self.ranks)

    def padded(self) -> Csr:
        """The matrix in which the rows of the other ranks are empty."""
        return self.own._replace(indptr=(self.indptr - self.indptr[self.first_row]).clamp_(0, self.own.nnz))

    def take(self, rows: Tensor) -> Csr:
        """Each rank gets the rows that it asks for, a block at a time."""
        cumulative = offsets(self.indptr[rows + 1] - self.indptr[rows])
        blocks = (self.fetch(rows[low:high]) for low, high in self.in_blocks(cumulative))
        return stacked(blocks, int(cumulative[-1]), self.has_equal_values())

    def fetch(self, rows: Tensor) -> Csr:
        """`take` in one exchange."""
        ranks = self.ranks
        ascending, order = torch.sort(rows)
        edges = torch.searchsorted(ascending, torch.tensor(self.bounds).to(self.device))
        n_served = ranks.swap(edges.diff(), [1] * ranks.size)
        served = take_rows(self.own, ranks.swap(ascending, edges.diff().tolist()) - self.first_row)
        indptr = offsets(self.indptr[ascending + 1] - self.indptr[ascending])
        sent = served.indptr[offsets(n_served)].diff().tolist()
        columns = ranks.swap(served.indices, sent)
        if self.has_equal_values():
            values = self.values.new_full((1,), self.extremes()[0]).expand(len(columns))
        else:
            values = ranks.swap(served.values, sent)
        fetched = Csr(indptr, columns, values, self.n_cols)
        return fetched if torch.equal(ascending, rows) else take_rows(fetched, order.argsort())

    def has_equal_values(self) -> bool:
        return len(set(self.extremes())) == 1

    def in_blocks(self, cumulative: Tensor) -> list[Run]:
        """Runs of this rank's tasks, which cost so many entries. All ranks get as many runs, some of them empty."""
        runs = balanced_blocks(cumulative, EXCHANGE_ENTRIES)
        return runs + [IDLE] * (max(1, *self.ranks.each(len(runs))) - len(runs))


def swapped(blocks: list[Csr], ranks: Communicator) -> Csr:
    """Send a block to each rank. Return those that come here, one under another."""
    whole = stack(blocks)
    indptr = offsets(ranks.swap(whole.lengths().int(), [block.n_rows for block in blocks]))
    sent = [block.nnz for block in blocks]
    return Csr(indptr, ranks.swap(whole.indices, sent), ranks.swap(whole.values, sent), whole.n_cols)


def runs_by_rank(cumulative: Tensor, ranks: Communicator, multiple: int = MASK_WIDTH) -> list[Run]:
    """Each rank's rows, if all get about equal entries. The kernels that move nodes need starts at such multiples."""
    marks = torch.arange(ranks.size, device=cumulative.device) * cumulative[-1] // ranks.size
    bounds = [*(torch.searchsorted(cumulative, marks) // multiple * multiple).tolist(), len(cumulative) - 1]
    return list(pairwise(bounds))


def in_steps(cumulative: Tensor, runs: list[Run], block_entries: int | None = None) -> list[tuple[Run, ...]]:
    """The ranks' runs, cut into blocks. Each step, of which there is at least one, has a block for each rank."""

    def blocks(first: int, stop: int) -> list[Run]:
        within = balanced_blocks(cumulative[first : stop + 1] - cumulative[first], block_entries or EXCHANGE_ENTRIES)
        return [(first + low, first + high) for low, high in within] or [IDLE]

    return list(zip_longest(*starmap(blocks, runs), fillvalue=IDLE))


def shared(own: Csr, ranks: Communicator) -> Csr:
    """The matrix of each rank's run of rows."""
    if ranks.size == 1:
        return own
    shard = Shard.of(own, ranks)
    return shard if shard.nnz >= MIN_SHARED_ENTRIES else gathered(shard)


def divided(matrix: Csr, ranks: Communicator) -> Csr:
    """A matrix that every rank has, of which each now takes on a part."""
    if isinstance(matrix, Shard) or ranks.size == 1 or matrix.nnz < MIN_SHARED_ENTRIES:
        return matrix
    return Shard.of(matrix.slice(*runs_by_rank(matrix.indptr, ranks)[ranks.rank]), ranks)


def gathered(matrix: Csr) -> Csr:
    """Whole, on every rank."""
    if not isinstance(matrix, Shard):
        return matrix
    return Csr(matrix.indptr, matrix.ranks.gather(matrix.indices), matrix.ranks.gather(matrix.values), matrix.n_cols)


def ranks_of(matrix: Csr) -> Communicator:
    return matrix.ranks if isinstance(matrix, Shard) else Communicator()


def by_own_rows(function: Callable[[Csr], Csr], matrix: Csr) -> Csr:
    """For a function that treats each row by itself."""
    return shared(function(matrix.own), matrix.ranks) if isinstance(matrix, Shard) else function(matrix)


def in_order(matrix: Csr, by_entry: Tensor) -> Iterator[Tensor]:
    """What each rank has for its own entries, as blocks that every rank gets."""
    ranks = ranks_of(matrix)
    for rank, count in enumerate(ranks.each(len(by_entry))):
        for start in range(0, count, EXCHANGE_ENTRIES):
            yield ranks.gather(by_entry[start:][: EXCHANGE_ENTRIES * (rank == ranks.rank)])
