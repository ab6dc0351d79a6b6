"""Each row's products go straight into a hash table of integer sums, which is sized by their number.

That replaces the torch path's lists of products and their sort. The tables lie row after row, so the sums that may
survive come out in the order of the rows by one compaction. Which slot a column gets depends on the order of the
lanes, but no sum does.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..examples import example_graph, launching_on
from ..scatter.reference import scatter_sum
from ..sparse import Csr, offsets
from . import reference
from .contract import Pruning
from .reference_prune import descending

ENTRIES, STRIP = 32, 16
LINE = 32  # a table has whole lines of this many slots
SCATTER = tl.constexpr(0x1E3779B1)


@triton.jit(do_not_specialize=["n_entries", "n_cols"])
def _products(
    rows, middles, weights, counts, indptr, columns, values, scale, lines, keys, sums, peaks, n_entries, n_cols,
    LINE: tl.constexpr, ENTRIES: tl.constexpr, STRIP: tl.constexpr,
):  # fmt: skip
    """A slot's key is 1 + its column, or 0. In a table with room for every column, none has to search."""
    entries = tl.program_id(0).to(tl.int64) * ENTRIES + tl.arange(0, ENTRIES)
    is_entry = entries < n_entries
    row, count = tl.load(rows + entries, mask=is_entry, other=0), tl.load(counts + entries, mask=is_entry, other=0)
    start = tl.load(indptr + tl.load(middles + entries, mask=is_entry, other=0))[:, None]
    weight = (tl.load(weights + entries, mask=is_entry, other=0.0) * scale)[:, None]
    table = (tl.load(lines + row) * LINE)[:, None]
    size = tl.maximum((tl.load(lines + row + 1) * LINE)[:, None] - table, 1)
    peak, most, first = tl.zeros((ENTRIES, STRIP), sums.dtype.element_ty), tl.max(count, 0), 0
    while first < most:
        steps = first + tl.arange(0, STRIP)[None, :]
        is_product = steps < count[:, None]
        column = tl.load(columns + start + steps, mask=is_product, other=0)
        product = (weight * tl.load(values + start + steps, mask=is_product, other=0.0)).to(sums.dtype.element_ty)
        slot = tl.where(size >= n_cols, column.to(tl.int64), (column.to(tl.int64) * SCATTER >> 8) % size)
        is_waiting = is_product
        while tl.max(tl.max(is_waiting.to(tl.int32), 1), 0) > 0:
            # This operation takes no mask, so a lane that is done asks for a key that no slot has.
            found = tl.atomic_cas(keys + table + slot, tl.where(is_waiting, 0, -1), column + 1, sem="relaxed")
            is_waiting = is_waiting & (found != 0) & (found != column + 1)
            slot = tl.where(is_waiting, (slot + 1) % size, slot)
        total = tl.atomic_add(sums + table + slot, product, mask=is_product, sem="relaxed") + product
        peak = tl.where(is_product, tl.maximum(peak, total), peak)
        first += STRIP
    tl.atomic_max(peaks + row, tl.max(peak, 1), mask=is_entry, sem="relaxed")


def summed(left: Csr, counts: Tensor, right: Csr, scale: float, share: float) -> Csr:
    """The sums that come near `share` of their row's largest, when each left entry forms `counts` products."""
    n_slots = (2 * offsets(counts)[left.indptr].diff()).clamp_(max=right.n_cols)
    widths = (n_slots + (LINE - 1)) // LINE
    lines, sum_type = offsets(widths), torch.int32 if scale < 2**31 else torch.int64
    n_lines = int(lines[-1])
    keys = left.indices.new_zeros(n_lines * LINE + 1)  # the last is where idle lanes of an empty row look
    sums, peaks = left.values.new_zeros(n_lines * LINE + left.n_rows, dtype=sum_type).split(
        [n_lines * LINE, left.n_rows]
    )
    if n_lines:
        factors = left.rows(), left.indices, left.values, counts, *right[:3], scale
        with launching_on(left.device):
            grid = (triton.cdiv(left.nnz, ENTRIES),)
            _products[grid](*factors, lines, keys, sums, peaks, left.nnz, right.n_cols, LINE, ENTRIES, STRIP)
    levels = (peaks * (0.99 * share)).to(sum_type).repeat_interleave(widths, output_size=n_lines)
    kept = (sums.view(n_lines, LINE) > levels[:, None]).view(-1).nonzero().squeeze(1)
    return Csr(torch.searchsorted(kept, lines * LINE), keys[kept] - 1, sums[kept].float() / scale, right.n_cols)


def expand_inflate(
    left: Csr, right: Csr, inflation: float, pruning: Pruning, max_entries: int, work_bytes: int
) -> tuple[Csr, Tensor]:
    def summation(part: Csr, counts: Tensor) -> Csr:
        return summed(part, counts, right, pruning.scale, pruning.least_share(inflation))

    return reference.in_blocks(summation, left, right, inflation, pruning, max_entries, work_bytes)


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
