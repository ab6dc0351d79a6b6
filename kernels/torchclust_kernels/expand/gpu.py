"""Products go straight into a table of integer sums, and only the sums that may survive come back out.

That replaces the torch path's lists of products and their sort. The survivors, a few in a hundred
products, are then selected and inflated in torch. Integer atomics give the same sums in any order.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..blocks import block_items
from ..examples import example_graph, launching_on
from ..scatter.reference import scatter_sum
from ..sparse import Csr, from_sorted, offsets, stack
from . import reference
from .contract import Pruning
from .reference_prune import descending

ENTRIES, STRIP = 32, 16


@triton.jit(do_not_specialize=["n_entries", "n_cols"])
def _products(
    rows, starts, counts, weights, columns, values, table, levels, cells, sums, n_found, n_entries, n_cols,
    COLLECT: tl.constexpr, ENTRIES: tl.constexpr, STRIP: tl.constexpr,
):  # fmt: skip
    """First launch: add each product, and leave each row's largest sum in `levels`.
    Second launch: visit the same cells, clear them, and list those above their row's level."""
    entries = tl.program_id(0).to(tl.int64) * ENTRIES + tl.arange(0, ENTRIES)
    is_entry = entries < n_entries
    row, start = (
        tl.load(rows + entries, mask=is_entry, other=0),
        tl.load(starts + entries, mask=is_entry, other=0),
    )
    count, weight = (
        tl.load(counts + entries, mask=is_entry, other=0),
        tl.load(weights + entries, mask=is_entry, other=0.0),
    )
    nothing = tl.zeros((ENTRIES, STRIP), table.dtype.element_ty)
    peak = nothing
    level = tl.load(levels + row)
    most = tl.max(count, 0)
    first = 0
    while first < most:
        steps = first + tl.arange(0, STRIP)[None, :]
        is_product = steps < count[:, None]
        cell = row[:, None] * n_cols + tl.load(columns + start[:, None] + steps, mask=is_product, other=0)
        if COLLECT:
            total = tl.atomic_xchg(table + cell, nothing, mask=is_product, sem="relaxed")
            is_large = is_product & (total > level[:, None])
            ones = is_large.to(tl.int64)
            slot = tl.atomic_add(n_found + 0 * ones, ones, mask=is_large, sem="relaxed")
            tl.store(cells + slot, cell, mask=is_large)
            tl.store(sums + slot, total, mask=is_large)
        else:
            value = tl.load(values + start[:, None] + steps, mask=is_product, other=0.0)
            product = (weight[:, None] * value).to(table.dtype.element_ty)
            total = tl.atomic_add(table + cell, product, mask=is_product, sem="relaxed") + product
            peak = tl.maximum(peak, tl.where(is_product, total, nothing))
        first += STRIP
    if not COLLECT:
        tl.atomic_max(levels + row, tl.max(peak, 1), mask=is_entry, sem="relaxed")


class _TableSummation:
    def __init__(self, right: Csr, n_rows: int, scale: float, share: float, work_bytes: int) -> None:
        self.right, self.scale, self.share = right, scale, share
        sum_type = torch.int32 if scale < 2**31 else torch.int64
        self.n_rows = min(n_rows, block_items(right.device, sum_type.itemsize * right.n_cols, work_bytes // 2))
        self.table = torch.zeros(self.n_rows * right.n_cols, dtype=sum_type, device=right.device)

    def __call__(self, left: Csr, counts: Tensor) -> Csr:
        bounds = [*range(0, left.n_rows, self.n_rows), left.n_rows]
        entries = left.indptr[torch.tensor(bounds).to(left.device)]
        edges, totals = entries.tolist(), offsets(counts)[entries].diff().tolist()
        return stack(
            [
                self._sums(left.slice(*bounds[i : i + 2]), counts[edges[i] : edges[i + 1]], total)
                for i, total in enumerate(totals)
            ]
        )

    def _sums(self, left: Csr, counts: Tensor, n_products: int) -> Csr:
        right, levels = self.right, self.table.new_zeros(left.n_rows)
        cells, sums, n_found = (
            counts.new_empty(n_products + 1),
            self.table.new_empty(n_products + 1),
            counts.new_zeros(1),
        )
        inputs = (
            left.rows(),
            right.indptr[left.indices],
            counts,
            left.values * self.scale,
            right.indices,
            right.values,
        )
        with launching_on(left.device):
            for collect in (False, True) if left.nnz else ():
                launch = _products[(triton.cdiv(left.nnz, ENTRIES),)]
                launch(
                    *inputs,
                    self.table,
                    levels,
                    cells,
                    sums,
                    n_found,
                    left.nnz,
                    right.n_cols,
                    collect,
                    ENTRIES,
                    STRIP,
                )
                levels = (levels * (0.99 * self.share)).to(levels.dtype)
        cells, order = torch.sort(cells[: int(n_found)])
        return from_sorted(
            cells // right.n_cols,
            cells % right.n_cols,
            sums[order].float() / self.scale,
            left.n_rows,
            right.n_cols,
        )


def expand_inflate(
    left: Csr, right: Csr, inflation: float, pruning: Pruning, max_entries: int, work_bytes: int
) -> tuple[Csr, Tensor]:
    summation = _TableSummation(right, left.n_rows, pruning.scale, pruning.least_share(inflation), work_bytes)
    return reference.in_blocks(summation, left, right, inflation, pruning, max_entries, work_bytes // 2)


def example(device: torch.device) -> tuple[Any, ...]:
    graph = example_graph(200, device)
    flow = descending(
        graph.with_values((graph.values / scatter_sum(graph.values, graph.rows(), 200)[graph.rows()]).float())
    )
    return flow, flow, 2.0, Pruning(1e-3, 30, 40, 0.9, skip=1e-2, floor=1e-3), 1 << 40, 1 << 22


def agree(found: tuple[Csr, Tensor], expected: tuple[Csr, Tensor]) -> bool:
    def cells(flow: Csr) -> Tensor:
        return flow.values.new_zeros(flow.n_rows, flow.n_cols).index_put_(
            (flow.rows(), flow.indices.long()), flow.values
        )

    return torch.allclose(cells(found[0]), cells(expected[0]), atol=1e-6) and torch.allclose(
        found[1], expected[1], atol=1e-4
    )
