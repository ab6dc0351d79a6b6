"""One launch plans all the rows. Then three take a block: its products, its cuts, and what they keep."""

from typing import Any, NamedTuple

import torch
import triton
from torch import Tensor

from torchclust_kernels.primitives.examples import example_graph
from torchclust_kernels.primitives.scatter.reference import scatter_sum
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.sparse import Csr, balanced_blocks, offsets, stack

from ..pruning import gpu as gpu_prune
from ..pruning.reference import descending
from ..pruning.spec import Pruning, TooManyEntries
from . import gpu_products

# A program is one warp, so that it waits for no other, and few of its lanes idle beside a long row or search.
WARPS = 1
ENTRIES = 8
STRIP = 8
ROWS = 1
CHUNK = 64
BYTES_PER_SLOT = 40  # with the sort of what is kept, which fills at most half the slots of a hashed row


class Job(NamedTuple):
    """The arguments of `square_rows`, with a matrix for each side. `copies` has to cover the right's rows too."""

    left: Csr
    right: Csr
    copies: Tensor
    rows: Tensor
    positions: Tensor
    inflation: float
    pruning: Pruning
    trim: float


class Plan(NamedTuple):
    firsts: Tensor  # by row of the result: where its entries begin in the left matrix
    starts: Tensor  # and in the next two
    owners: Tensor
    counts: Tensor  # of each entry's products
    tables: Tensor  # by row: its first slot


def planned(job: Job) -> Plan:
    left = job.left
    right = job.right
    n_rows = len(job.rows)
    starts = offsets(left.lengths()[job.rows])
    owners, counts = left.indices.new_empty(2, int(starts[-1]))
    plan = Plan(left.indptr[job.rows], starts, owners, counts, torch.zeros_like(starts))
    with launching_on(left.device):
        gpu_products.plan_rows[(triton.cdiv(n_rows, ROWS),)](
            plan.firsts, starts, left.indices, left.values, right.indptr, right.values, job.copies, owners, counts,
            plan.tables, float(job.pruning.skip), float(job.pruning.diffuse), n_rows, right.n_cols,
            ROWS, CHUNK, num_warps=WARPS,
        )  # fmt: skip
    plan.tables.cumsum_(0)
    return plan


def pruned_block(job: Job, plan: Plan, first: int, end: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Of these rows of the result: `indptr`, the cells and the values in the order of the slots, and the chaos."""
    left = job.left
    right = job.right
    pruning = job.pruning
    n_rows = end - first
    inflation = float(job.inflation)
    trim = float(job.trim)
    tables = plan.tables[first : end + 1]
    edges = torch.stack([plan.starts[first], plan.starts[end], tables[0], tables[-1]])
    first_entry, end_entry, first_slot, end_slot = edges.tolist()
    keys = left.indices.new_zeros(end_slot - first_slot + 1)  # the last is where idle lanes of an empty row look
    sums = torch.zeros_like(keys, dtype=torch.int32 if pruning.scale < 2**31 else torch.int64)
    indptr = torch.zeros_like(tables)
    cuts, peaks, totals, chaos = left.values.new_empty(4, n_rows)
    by_row = tables, keys, sums, job.copies, indptr, cuts, peaks, totals
    with launching_on(left.device):
        gpu_products.add_products[(triton.cdiv(end_entry - first_entry, ENTRIES),)](
            plan.firsts, plan.starts, left.indices, left.values, right.indptr, right.indices, right.values, job.copies,
            plan.owners, plan.counts, plan.tables, keys, sums, pruning.scale, first_entry, end_entry, first_slot,
            right.n_cols, ENTRIES, STRIP, num_warps=WARPS,
        )  # fmt: skip
        gpu_prune.cut_rows[(triton.cdiv(n_rows, ROWS),)](
            *by_row, chaos, pruning.scale, pruning.least_share(inflation), float(pruning.threshold),
            max(pruning.select, 1), pruning.recover, float(pruning.recover_mass), inflation, trim, first_slot, n_rows,
            ROWS, CHUNK, num_warps=WARPS,
        )  # fmt: skip
        cells = indptr.new_empty(int(indptr.cumsum_(0)[-1]))
        values = chaos.new_empty(len(cells))
        gpu_prune.write_rows[(triton.cdiv(n_rows, ROWS),)](
            *by_row, job.positions, cells, values, pruning.scale, inflation, trim, first_slot, n_rows,
            pruning.normalise, ROWS, CHUNK, num_warps=WARPS,
        )  # fmt: skip
    return indptr, cells, values, chaos


def multiplied(job: Job, max_entries: int, work_bytes: int) -> tuple[Csr, Tensor]:
    """The result's rows are in the order of their columns, so that nothing depends on who took which slot."""
    left = job.left
    n_rows = len(job.rows)
    if not n_rows:
        return Csr(left.indptr[:1], left.indices[:0], left.values[:0], job.right.n_cols), left.values[:0]
    plan = planned(job)
    blocks = []
    chaos = []
    n_entries = 0
    for first, end in balanced_blocks(plan.tables, block_items(left.device, BYTES_PER_SLOT, work_bytes)):
        indptr, cells, values, block_chaos = pruned_block(job, plan, first, end)
        cells, order = torch.sort(cells)
        blocks.append(Csr(indptr, cells.int(), values[order], job.right.n_cols))
        chaos.append(block_chaos)
        n_entries += len(cells)
        if n_entries > max_entries:
            raise TooManyEntries(n_entries, end, n_rows)
    return stack(blocks), torch.cat(chaos)


def expand_inflate(
    left: Csr, right: Csr, inflation: float, pruning: Pruning, max_entries: int, work_bytes: int
) -> tuple[Csr, Tensor]:
    copies = left.indices.new_ones(max(right.n_rows, right.n_cols))
    rows = torch.arange(left.n_rows, device=left.device)
    positions = torch.arange(right.n_cols, device=left.device, dtype=torch.int32)
    job = Job(left, right, copies, rows, positions, inflation, pruning, trim=0)
    result, chaos = multiplied(job, max_entries, work_bytes)
    return descending(result), chaos


def example(device: torch.device) -> tuple[Any, ...]:
    graph = example_graph(200, device)
    flow = descending(
        graph.with_values((graph.values / scatter_sum(graph.values, graph.rows(), 200)[graph.rows()]).float())
    )
    return flow.slice(172, 200), flow, 2.0, Pruning(1e-3, 30, 40, 0.9, skip=1e-2, floor=1e-3), 1 << 40, 1 << 16


def agree(found: tuple[Csr, Tensor], expected: tuple[Csr, Tensor]) -> bool:
    def cells(flow: Csr) -> Tensor:
        return flow.values.new_zeros(flow.n_rows, flow.n_cols).index_put_(
            (flow.rows(), flow.indices.long()), flow.values
        )

    return torch.allclose(cells(found[0]), cells(expected[0]), atol=1e-6) and torch.allclose(
        found[1], expected[1], atol=1e-4
    )
