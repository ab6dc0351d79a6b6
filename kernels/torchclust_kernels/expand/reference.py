from collections.abc import Iterator

import torch
from torch import Tensor

from ..scatter.reference import scatter_count, scatter_max, scatter_sum
from ..sparse import Csr, balanced_blocks, from_sorted, offsets, ranges, stack
from .contract import BOUND_CAP, GRADE_MASK, GRADE_SHIFT, Pruning, TooManyEntries

BYTES_PER_PRODUCT = 96
CPU_BLOCK_PRODUCTS = 1 << 19  # on a CPU, a block that stays in cache beats a large one
_TOP = 0x7FFFFFFF


def _descending_keys(rows: Tensor, values: Tensor) -> Tensor:
    return (rows << 31) + (_TOP - values.view(torch.int32))


def descending(matrix: Csr) -> Csr:
    """The matrix with each row's positive float32 values from largest to smallest."""
    order = torch.argsort(_descending_keys(matrix.rows(), matrix.values), stable=True)
    return matrix._replace(indices=matrix.indices[order], values=matrix.values[order])


def expand_inflate(
    left: Csr, right: Csr, inflation: float, pruning: Pruning, max_entries: int, work_bytes: int
) -> tuple[Csr, Tensor]:
    """normalise(prune(left · right) ** inflation), and the chaos of each of its rows.

    The rows of both float32 matrices sum to 1. Those of `right`, and of the result, are in
    descending order of grade. Beside its inputs and result it uses about `work_bytes`.
    """
    budget = max(work_bytes // BYTES_PER_PRODUCT, 1024)
    if left.device.type == "cpu":
        budget = min(budget, CPU_BLOCK_PRODUCTS)
    blocks, chaos = [], []
    entries = rows_done = 0
    for part, counts in planned_blocks(left, right, pruning.skip, budget):
        block, block_chaos = prune_inflate(_sums(part, counts, right, pruning.scale), inflation, pruning)
        blocks.append(block)
        chaos.append(block_chaos)
        entries, rows_done = entries + block.nnz, rows_done + block.n_rows
        if entries > max_entries:
            raise TooManyEntries(entries, rows_done, left.n_rows)
    return stack(blocks), torch.cat(chaos)


def planned_blocks(left: Csr, right: Csr, skip: float, budget: int) -> Iterator[tuple[Csr, Tensor]]:
    """Runs of rows with about `budget` products, and how many products each left entry forms."""
    if skip:
        grades = _descending_keys(right.rows(), right.values) >> GRADE_SHIFT
        tops = row_tops(right)
    for start, stop in balanced_blocks(left.indptr, budget):
        part = left.slice(start, stop)
        middle = part.indices.long()
        if skip:
            rows, values = part.rows(), part.values
            largest = scatter_max(values * tops[middle], rows, part.n_rows)
            bound = torch.minimum(
                skip * scatter_sum(values * values, rows, part.n_rows).float(), BOUND_CAP * largest
            )
            least = (bound[rows] / values).clamp(max=2)
            ends = torch.searchsorted(grades, _descending_keys(middle, least) >> GRADE_SHIFT, right=True)
        else:
            ends = right.indptr[middle + 1]
        counts = ends - right.indptr[middle]
        starts = part.indptr.tolist()
        for first, last in balanced_blocks(offsets(counts)[part.indptr], budget):
            yield part.slice(first, last), counts[starts[first] : starts[last]]


def row_tops(matrix: Csr) -> Tensor:
    """The lower edge of the highest grade in each row."""
    if not matrix.nnz:
        return matrix.values.new_zeros(matrix.n_rows)
    first = matrix.values[matrix.indptr[:-1].clamp(max=matrix.nnz - 1)]
    return (first.view(torch.int32) & GRADE_MASK).view(torch.float32) * (matrix.lengths() > 0)


def _sums(left: Csr, counts: Tensor, right: Csr, scale: float) -> Csr:
    """The product of a block: form every product, sort by cell, and add up each run."""
    owner, entries = ranges(right.indptr[left.indices], counts)
    products = (left.values * scale).index_select(0, owner).mul_(right.values.index_select(0, entries))
    # Narrow keys halve the passes of the radix sort.
    key_type = torch.int32 if left.n_rows * right.n_cols < 2**31 else torch.int64
    cells = (left.rows() * right.n_cols).to(key_type).index_select(0, owner)
    cells, order = torch.sort(cells.add_(right.indices.index_select(0, entries)))
    cells, runs = torch.unique_consecutive(cells, return_inverse=True)
    fixed = products.index_select(0, order).long()
    sums = fixed.new_zeros(len(cells)).scatter_add_(0, runs, fixed).float() / scale
    rows = cells // right.n_cols
    return from_sorted(rows.long(), cells - rows * right.n_cols, sums, left.n_rows, right.n_cols)


def _row_sums(matrix: Csr, values: Tensor) -> Tensor:
    """Sums of values in [0, 1] whose rows add up to about 1 at most, exact in any order."""
    running = offsets((values * 2.0**40).long())[matrix.indptr]
    return (running[1:] - running[:-1]).float() / 2.0**40


def prune_inflate(sums: Csr, inflation: float, pruning: Pruning) -> tuple[Csr, Tensor]:
    """Steps 2 and 3 of the `mcl` program for a block of summed rows."""
    n_rows, rows = sums.n_rows, sums.rows()
    peak = scatter_max(sums.values, rows, n_rows)
    least = (peak * pruning.least_share(inflation)).clamp(min=1 / pruning.scale)
    sums = sums.keep(sums.values >= least.index_select(0, rows))
    values = sums.values
    spread = peak - _row_sums(sums, values * values)
    passes = values >= pruning.threshold
    n_passing = offsets(passes)[sums.indptr].diff()
    recovers = (n_passing < pruning.recover) & (_row_sums(sums, values * passes) < pruning.recover_mass)

    kept = descending(sums.keep(passes | recovers.index_select(0, sums.rows())))
    rows, values, lengths = kept.rows(), kept.values, kept.lengths()
    padded = torch.cat([values, values.new_zeros(1)])

    def kth_largest(k: int) -> Tensor:
        return padded[torch.where(lengths > k, kept.indptr[:-1] + (max(k, 1) - 1), kept.nnz)]

    selected = kth_largest(pruning.select)
    is_selected = values >= selected[rows]
    too_light = _row_sums(kept, values * is_selected) < pruning.recover_mass
    too_few = scatter_count(torch.where(is_selected, rows, n_rows), n_rows + 1)[:-1] < pruning.recover
    cut = torch.where(recovers | (too_light & too_few), kth_largest(pruning.recover), selected)
    kept = kept.keep(values >= cut[rows])

    rows = kept.rows()
    inflated = (kept.values / peak[rows]) ** inflation
    inflated = (inflated / scatter_sum(inflated, rows, n_rows)[rows]).float()
    return kept.with_values(inflated), spread * kept.lengths()
