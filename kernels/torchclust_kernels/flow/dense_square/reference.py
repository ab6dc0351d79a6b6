from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.runtime.threads import map_items
from torchclust_kernels.sparse import Csr, offsets, positions_in, ranges, stack

from ..pruning import Pruning, TooManyEntries
from ..pruning.dense import prune_inflate

T = TypeVar("T")
R = TypeVar("R")

GRID = 2.0**26
BYTES_PER_CELL = 8  # of a component that is held in strips
BYTES_PER_SUM = 64  # of a batch or a strip, while it is worked on
HOST_STRIP_ROWS = 256
DEVICE_STRIP_ROWS = 4096


def strip_rows(device: torch.device) -> int:
    """A component with more rows than this is taken alone, in strips."""
    return HOST_STRIP_ROWS if device.type == "cpu" else DEVICE_STRIP_ROWS


def square_batch(
    flow: Csr,
    copies: Tensor,
    rows: Tensor,
    sizes: Tensor,
    inflation: float,
    pruning: Pruning,
    max_entries: int,
    work_bytes: int,
) -> tuple[Csr, Tensor]:
    """As `square_rows`, for whole components: `rows` lists them one after another, and `sizes` has their sizes.

    A column of the result is a position in `rows`. No product is skipped.
    """
    position_of = positions_in(rows, flow.n_cols).long()
    copies = copies[rows].float()
    if len(sizes) > 1:
        return _square_padded(_entries_of(flow, rows, position_of), copies, sizes, inflation, pruning)
    height = min(strip_rows(flow.device), block_items(flow.device, BYTES_PER_SUM * len(rows), work_bytes // 2))
    n_at_once = work_bytes // (2 * BYTES_PER_SUM * height * len(rows)) if flow.device.type == "cpu" else 1
    strips = _each(
        lambda part: _Strip.of(_entries_of(flow, part, position_of), len(rows)), rows.split(height), n_at_once
    )
    done: list[int] = []

    def square(strip: _Strip) -> tuple[Csr, Tensor]:
        sums, reached = _strip_sums(strip, strips, copies)
        block, chaos = prune_inflate(sums.float().div_(GRID**2), copies[reached][None], inflation, pruning)
        done.append(block.nnz)
        if sum(done) > max_entries:
            raise TooManyEntries(sum(done), len(done), len(strips))
        return block._replace(indices=reached.int().index_select(0, block.indices), n_cols=len(rows)), chaos

    blocks, chaos = zip(*_each(square, strips, n_at_once), strict=True)
    return stack(blocks), torch.cat(chaos)


def _each(work: Callable[[T], R], items: Sequence[T], n_at_once: int) -> list[R]:
    return map_items(work, items, in_threads=min(len(items), n_at_once) >= max(2, torch.get_num_threads()))


class _Entries(NamedTuple):
    rows: Tensor
    columns: Tensor
    units: Tensor  # of the grid
    n_rows: int


def _entries_of(flow: Csr, rows: Tensor, position_of: Tensor) -> _Entries:
    starts = flow.indptr[rows]
    owners, entries = ranges(starts, flow.indptr[rows + 1] - starts)
    columns = position_of.index_select(0, flow.indices.index_select(0, entries))
    return _Entries(owners, columns, flow.values.index_select(0, entries).mul_(GRID).round_().double(), len(rows))


def _is_live(columns: Tensor, n_columns: int) -> Tensor:
    """Column 0 always counts, so that no table is empty."""
    is_live = torch.arange(n_columns, device=columns.device) == 0
    return is_live.scatter_(0, columns, True)


def _square_padded(
    entries: _Entries, copies: Tensor, sizes: Tensor, inflation: float, pruning: Pruning
) -> tuple[Csr, Tensor]:
    """All the components in one product, each padded to the most rows and the most live columns among them."""
    component, row_in_component = ranges(torch.zeros_like(sizes), sizes, entries.n_rows)
    is_live = _is_live(entries.columns, entries.n_rows)
    live_before = offsets(is_live)
    column_in_component = live_before[:-1] - live_before[offsets(sizes)][component]
    height, width = torch.stack([sizes.max(), (column_in_component + is_live).max()]).tolist()
    slots = component * height + row_in_component
    cells = (slots * width).index_select(0, entries.rows).add_(column_in_component.index_select(0, entries.columns))
    left = entries.units.new_zeros(len(sizes) * height * width).scatter_(0, cells, entries.units).view(-1, width)

    # The node behind each column. Padding stands for the first, and nothing flows to it.
    live = is_live.nonzero().squeeze(1)
    nodes = live.new_zeros(len(sizes) * width).scatter_(0, component[live] * width + column_in_component[live], live)
    right = left.index_select(0, slots[nodes])
    copies = copies[nodes].view(-1, width)
    sums = torch.bmm(left.view(-1, height, width).mul_(copies[:, None]), right.view(-1, width, width))

    sums = sums.float().view(-1, width).index_select(0, slots).div_(GRID**2)
    block, chaos = prune_inflate(sums, copies.index_select(0, component), inflation, pruning)
    columns = nodes.int().index_select(0, (component * width).index_select(0, block.rows()).add_(block.indices))
    return block._replace(indices=columns, n_cols=entries.n_rows), chaos


class _Strip(NamedTuple):
    """Neighbouring rows of a component. Similar rows flow to few nodes, so most columns are dead in it and left out."""

    table: Tensor
    columns: Tensor  # ascending

    @classmethod
    def of(cls, entries: _Entries, n_columns: int) -> "_Strip":
        is_live = _is_live(entries.columns, n_columns)
        columns = is_live.nonzero().squeeze(1)
        cells = (is_live.cumsum(0) - 1).index_select(0, entries.columns).add_(entries.rows, alpha=len(columns))
        table = entries.units.new_zeros(entries.n_rows * len(columns)).scatter_(0, cells, entries.units)
        return cls(table.view(entries.n_rows, -1), columns)


def _strip_sums(left: _Strip, strips: list[_Strip], copies: Tensor) -> tuple[Tensor, Tensor]:
    """A strip's rows of the square, and the columns that they reach."""
    height = len(strips[0].table)
    edges = torch.searchsorted(left.columns, height * torch.arange(len(strips) + 1, device=left.table.device))
    spans = [(index, slice(*ends)) for index, ends in enumerate(pairwise(edges.tolist())) if ends[0] < ends[1]]
    is_reached = _is_live(torch.cat([strips[index].columns for index, _ in spans]), len(copies))
    reached = is_reached.nonzero().squeeze(1)
    position = is_reached.cumsum(0) - 1
    factors = left.table * copies[left.columns].double()
    sums = factors.new_zeros(len(factors), len(reached))
    for index, span in spans:
        right, columns = strips[index]
        if span.stop - span.start < len(right):
            right = right.index_select(0, left.columns[span] - index * height)
        part = factors[:, span] @ right
        sums.scatter_add_(1, position[columns].expand_as(part), part)
    return sums, reached
