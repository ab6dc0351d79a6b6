"""Which components of a flow are cheaper as dense matrices, and which of those share a batch."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.flow.components import Survey
from torchclust_kernels.flow.dense_square import BYTES_PER_CELL, BYTES_PER_SUM, strip_rows
from torchclust_kernels.flow.mcl_step import path_on
from torchclust_kernels.runtime.blocks import block_items, shrunk
from torchclust_kernels.runtime.rates import float64_slowdown
from torchclust_kernels.sparse import wide_float

# Costs, in multiply-adds of a dense product. They were measured on a CPU.
CELL = 200  # a cell of a table, to fill it and to prune it
DENSE_ENTRY = 2500  # an entry of the flow, into a table and out again
BATCH = 3e7  # the calls of one batch
# A product and an entry, by path. Triton is given the torch path's.
SPARSE = {"numba": (2.5, 500), "torch": (300, 6000), "triton": (300, 6000)}
# Pieces whose sizes are within this factor are padded to one size, and so are all the smallest.
PADDING = 1.5
SMALLEST = 8
MAX_KINDS = 64
MAX_HOST_TABLE_BYTES = 512 << 20


class Work(NamedTuple):
    entries: int
    products: int
    cells: int


class Batches(NamedTuple):
    position_of: (
        Tensor  # by component: 0 for the sparse ones, then the dense ones batch by batch, then those that leave
    )
    n_rows: list[int]  # of the sparse components, and of each batch
    sizes: list[Tensor]  # of each batch's components
    sparse_work: Work

    def arrange(self, order: Tensor, survey: Survey) -> Tensor:
        """The nodes that stay, in the order of their components' positions."""
        if self.n_rows == [len(order)]:
            return order
        positions = self.position_of.index_select(0, survey.component_of).index_select(0, order)
        if self.sizes:
            return order[torch.argsort(positions, stable=True)[: sum(self.n_rows)]]
        return order.masked_select(positions == 0)


def plan_batches(survey: Survey, stays: Tensor, work_bytes: int) -> Batches:
    cells = survey.sizes * survey.live
    sparse_costs, dense_costs = _costs(survey, cells)
    dense = _dense_components(survey.sizes, cells, (sparse_costs - dense_costs) * stays, work_bytes)
    is_sparse = stays.index_fill(0, dense, False)
    amounts = torch.stack([survey.sizes, survey.entries, survey.products, cells]) * is_sparse
    n_sparse, *work = amounts.sum(1).tolist()
    position_of = torch.where(is_sparse, 0, len(dense) + 1)
    if not len(dense):
        return Batches(position_of, [n_sparse], [], Work(*work))
    sizes, ascending = torch.sort(survey.sizes[dense], stable=True)
    position_of.scatter_(0, dense[ascending], torch.arange(1, len(dense) + 1, device=dense.device))
    on_host = sizes.cpu()
    lengths = _batch_lengths(on_host, dense.device, work_bytes)
    n_rows = [int(batch.sum()) for batch in on_host.split(lengths)]
    return Batches(position_of, [n_sparse, *n_rows], list(sizes.split(lengths)), Work(*work))


def _costs(survey: Survey, cells: Tensor) -> tuple[Tensor, Tensor]:
    """Of each component's round as a sparse matrix, and as a dense one."""
    cells = cells.float()
    live = survey.live.float()
    entries = survey.entries.float()
    # Strips of similar rows leave out much of a large component, and about this share of its product remains.
    used = torch.where(survey.sizes > strip_rows(cells.device), (2 * entries / cells.clamp(min=1)).sqrt().sqrt(), 1)
    product, entry = SPARSE[path_on(cells.device)]
    sparse = product * survey.products.float() + entry * entries
    multiply_adds = live * used.clamp_(max=1) * float64_slowdown(cells.device)
    return sparse, cells * (multiply_adds + CELL) + DENSE_ENTRY * entries


def _dense_components(sizes: Tensor, cells: Tensor, savings: Tensor, work_bytes: int) -> Tensor:
    """Those that fit and are cheaper so, if the components of their size save what a batch costs."""
    device = cells.device
    table_bytes = min(work_bytes // 2, MAX_HOST_TABLE_BYTES) if device.type == "cpu" else work_bytes // 2
    most_cells = shrunk(table_bytes) // BYTES_PER_CELL if wide_float(device) == torch.float64 else 0
    components = ((savings > 0) & (cells <= most_cells)).nonzero().squeeze(1)
    if not len(components):
        return components
    kinds = _kinds(sizes[components])
    totals = kinds.new_zeros(MAX_KINDS).scatter_add_(0, kinds, savings[components].clamp_(max=BATCH).long())
    return components[totals[kinds] >= BATCH]


def _kinds(sizes: Tensor) -> Tensor:
    return (sizes.clamp(min=SMALLEST).log() / math.log(PADDING)).ceil().long()


def _batch_lengths(sizes: Tensor, device: torch.device, work_bytes: int) -> list[int]:
    """How many components each batch takes, of these ascending sizes."""
    most_cells = block_items(device, BYTES_PER_SUM, work_bytes)
    lengths = []
    end = 0
    for count in torch.unique_consecutive(_kinds(sizes), return_counts=True)[1].tolist():
        end += count
        largest = int(sizes[end - 1])
        length = 1 if largest > strip_rows(device) else max(1, most_cells // largest**2)
        lengths += [min(length, count - start) for start in range(0, count, length)]
    return lengths
