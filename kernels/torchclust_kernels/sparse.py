"""Compressed sparse rows as bare tensors, and the index arithmetic that goes with them.

torch's own sparse layouts are not used: their products leak memory, are absent on some
platforms and vary from run to run on CUDA.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

WITHOUT_FLOAT64 = {"mps"}


class Csr(NamedTuple):
    """A sparse matrix: row `i` holds the entries `indptr[i]:indptr[i + 1]`."""

    indptr: Tensor  # int64
    indices: Tensor  # int32
    values: Tensor
    n_cols: int

    @property
    def n_rows(self) -> int:
        return self.indptr.shape[0] - 1

    @property
    def nnz(self) -> int:
        return self.indices.shape[0]

    @property
    def device(self) -> torch.device:
        return self.indptr.device

    @property
    def is_even(self) -> bool:
        """Whether the values are one number, expanded, which takes no memory."""
        return is_expanded(self.values)

    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest value; 1 for both if there is none."""
        values = self.values[:1] if self.is_even else self.values
        lowest, highest = torch.stack(values.aminmax()).tolist() if self.nnz else (1.0, 1.0)
        return lowest, highest

    def columns_at(self, entries: Tensor) -> Tensor:
        return self.indices[entries]

    def lengths(self) -> Tensor:
        return self.indptr[1:] - self.indptr[:-1]

    def rows(self) -> Tensor:
        """The row of each entry."""
        return torch.repeat_interleave(self.lengths(), output_size=self.nnz)

    def to(self, device: torch.device | str) -> "Csr":
        return Csr(self.indptr.to(device), self.indices.to(device), self.values.to(device), self.n_cols)

    def with_values(self, values: Tensor) -> "Csr":
        return self._replace(values=values)

    def slice(self, start: int, stop: int) -> "Csr":
        """Rows `start:stop`, sharing memory with this matrix."""
        indptr = self.indptr[start : stop + 1]
        first = int(indptr[0])
        last = int(indptr[-1])
        return Csr(indptr - first, self.indices[first:last], self.values[first:last], self.n_cols)

    def take(self, rows: Tensor) -> "Csr":
        """The given rows, in the given order."""
        starts = self.indptr[rows]
        lengths = self.indptr[rows + 1] - starts
        _, entries = ranges(starts, lengths)
        return Csr(offsets(lengths), self.indices[entries], self.values[entries], self.n_cols)

    def among(self, nodes: Tensor, rows: Tensor | None = None) -> "Csr":
        """The rows of these nodes, or of `rows` among them, whose columns become positions in `nodes`."""
        part = self.take(nodes if rows is None else rows)
        return Csr(part.indptr, positions_in(nodes, self.n_cols).index_select(0, part.indices), part.values, len(nodes))

    def keep(self, mask: Tensor) -> "Csr":
        """The entries where `mask` is true."""
        kept = mask.nonzero().squeeze(1)
        return Csr(torch.searchsorted(kept, self.indptr), self.indices[kept], self.values[kept], self.n_cols)


def is_expanded(values: Tensor) -> bool:
    return values.shape[0] > 1 and values.stride(0) == 0


def from_sorted(rows: Tensor, cols: Tensor, values: Tensor, n_rows: int, n_cols: int) -> Csr:
    """Compress entries that are already ordered by row."""
    indptr = torch.searchsorted(rows.contiguous(), torch.arange(n_rows + 1, device=rows.device))
    return Csr(indptr, cols.int(), values, n_cols)


def stack(blocks: Sequence[Csr]) -> Csr:
    """The rows of several matrices, one under another."""
    if len(blocks) == 1:
        return blocks[0]
    return Csr(
        offsets(torch.cat([block.lengths() for block in blocks])),
        torch.cat([block.indices for block in blocks]),
        torch.cat([block.values for block in blocks]),
        blocks[0].n_cols,
    )


def block_diagonal(blocks: Sequence[Csr]) -> Csr:
    """Several matrices, each under and to the right of the last."""
    whole = stack(blocks)
    entry = 0
    column = 0
    for block in blocks:
        if column:  # then `stack` has made a copy
            whole.indices[entry : entry + block.nnz].add_(column)
        entry += block.nnz
        column += block.n_cols
    return whole._replace(n_cols=column)


def positions_in(items: Tensor, size: int) -> Tensor:
    """For each number under `size`, its position among the distinct `items` as int32; 0 if it has none."""
    positions = torch.arange(len(items), dtype=torch.int32, device=items.device)
    return positions.new_zeros(size).scatter_(0, items, positions)


def offsets(lengths: Tensor) -> Tensor:
    """Zero, then the running total."""
    return torch.cat([lengths.new_zeros(1, dtype=torch.int64), lengths.cumsum(0)])


def ranges(starts: Tensor, lengths: Tensor, total: int | None = None) -> tuple[Tensor, Tensor]:
    """Lay `range(start, start + length)` end to end: the owner and the value of each element."""
    ends = lengths.cumsum(0)
    if total is None:
        total = int(ends[-1]) if len(ends) else 0
    owner = torch.repeat_interleave(lengths, output_size=total)
    positions = (starts + lengths - ends).index_select(0, owner)
    return owner, positions.add_(torch.arange(total, device=starts.device))


def balanced_blocks(cumulative: Tensor, budget: int) -> list[tuple[int, int]]:
    """Cut rows into runs that cost about `budget`; `cumulative` is `offsets` of the rows' costs."""
    n_rows = len(cumulative) - 1
    marks = torch.arange(int(cumulative[-1]) // budget + 1, device=cumulative.device) * budget
    cuts = sorted({0, n_rows, *torch.searchsorted(cumulative, marks).tolist()})
    return list(pairwise(cuts))


def wide_float(device: torch.device) -> torch.dtype:
    """The widest float that the device has."""
    return torch.float32 if device.type in WITHOUT_FLOAT64 else torch.float64
