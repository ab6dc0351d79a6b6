"""Each row's products go straight into a hash table of integer sums, which is sized by their number.

That replaces the torch path's lists of products and their sort. Which slot a column gets depends on the order of
the lanes, but no sum does.
"""

import triton
import triton.language as tl

from torchclust_kernels.runtime.gpu_kernels import GpuKernel

from ..pruning import spec

BOUND_CAP = tl.constexpr(spec.BOUND_CAP)
GRADE_MASK = tl.constexpr(spec.GRADE_MASK)
GRADE_SHIFT = tl.constexpr(spec.GRADE_SHIFT)
SQUARE_UNITS = tl.constexpr(2.0**60)
SCATTER = tl.constexpr(0x61C88647)


@triton.jit
def _factor(indices, values, indptr, right_values, entries, is_entry):
    """A left entry's middle node and weight, the span of that right row, and the lower edge of its highest grade."""
    middle = tl.load(indices + entries, mask=is_entry, other=0)
    weight = tl.load(values + entries, mask=is_entry, other=1.0)
    start = tl.load(indptr + middle, mask=is_entry, other=0)
    stop = tl.load(indptr + middle + 1, mask=is_entry, other=0)
    top = tl.load(right_values + start, mask=start < stop, other=0.0)
    top = (top.to(tl.int32, bitcast=True) & GRADE_MASK).to(tl.float32, bitcast=True)
    return middle, weight, start, stop, top


@triton.jit
def _end_of_grade(values, start, stop, least):
    """Where a descending row falls under the grade of `least`."""
    grade = least.to(tl.int32, bitcast=True) >> GRADE_SHIFT
    while tl.max(tl.max(stop - start, 1), 0) > 0:
        is_open = start < stop
        probe = (start + stop) // 2
        found = tl.load(values + probe, mask=is_open, other=0.0).to(tl.int32, bitcast=True) >> GRADE_SHIFT
        start = tl.where(is_open & (found >= grade), probe + 1, start)
        stop = tl.where(is_open & (found < grade), probe, stop)
    return start


@GpuKernel
def plan_rows(
    firsts, starts, indices, values, indptr, right_values, copies, owners, counts, n_slots,
    skip, diffuse, n_rows, n_cols, ROWS: tl.constexpr, CHUNK: tl.constexpr,
):  # fmt: skip
    """A row's entries begin at `firsts` in the left matrix, and at `starts` in `owners` and `counts`."""
    rows = tl.program_id(0).to(tl.int64) * ROWS + tl.arange(0, ROWS)
    is_row = rows < n_rows
    first = tl.load(firsts + rows, mask=is_row, other=0)[:, None]
    position = tl.load(starts + rows, mask=is_row, other=0)[:, None]
    length = tl.load(starts + rows + 1, mask=is_row, other=0)[:, None] - position
    longest = tl.max(tl.max(length, 1), 0)

    squares = tl.zeros((ROWS, CHUNK), tl.int64)
    largest = tl.zeros((ROWS, CHUNK), tl.float32)
    done = 0
    while done < tl.where(skip > 0, longest, 0):
        steps = done + tl.arange(0, CHUNK)[None, :]
        middle, weight, _start, _stop, top = _factor(
            indices, values, indptr, right_values, first + steps, steps < length
        )
        squares += (weight * weight * SQUARE_UNITS).to(tl.int64) * tl.load(copies + middle, steps < length, other=0)
        largest = tl.maximum(largest, weight * top)
        done += CHUNK
    square = tl.sum(squares, 1).to(tl.float32) * (1 / SQUARE_UNITS)
    square *= tl.where(square < diffuse, square / tl.maximum(diffuse, 1e-30), 1.0)
    bound = tl.minimum(skip * square, BOUND_CAP * tl.max(largest, 1))[:, None]

    n_products = tl.zeros((ROWS, CHUNK), tl.int64)
    done = 0
    while done < longest:
        steps = done + tl.arange(0, CHUNK)[None, :]
        _middle, weight, start, stop, _top = _factor(
            indices, values, indptr, right_values, first + steps, steps < length
        )
        if skip > 0:
            stop = _end_of_grade(right_values, start, stop, tl.minimum(bound / weight, 2.0))
        tl.store(owners + position + steps, rows[:, None] + 0 * steps, mask=steps < length)
        tl.store(counts + position + steps, stop - start, mask=steps < length)
        n_products += stop - start
        done += CHUNK
    tl.store(n_slots + rows + 1, tl.minimum(2 * tl.sum(n_products, 1), n_cols), mask=is_row)


@GpuKernel
def add_products(
    firsts, starts, indices, values, indptr, columns, right_values, copies, owners, counts, tables, keys, sums,
    scale, first_entry, end_entry, first_slot, n_cols, ENTRIES: tl.constexpr, STRIP: tl.constexpr,
):  # fmt: skip
    """A slot's key is 1 + its column, or 0. A table with room for every column has each in its place, and no keys."""
    planned = first_entry + tl.program_id(0).to(tl.int64) * ENTRIES + tl.arange(0, ENTRIES)
    is_entry = planned < end_entry
    planned = tl.minimum(planned, end_entry - 1)
    row = tl.load(owners + planned)
    count = tl.load(counts + planned, mask=is_entry, other=0)
    entry = tl.load(firsts + row) + planned - tl.load(starts + row)
    middle = tl.load(indices + entry)
    start = tl.load(indptr + middle)[:, None]
    times = tl.load(copies + middle)[:, None]
    weight = (tl.load(values + entry) * scale)[:, None]
    table = tl.load(tables + row)[:, None] - first_slot
    size = tl.maximum(tl.load(tables + row + 1)[:, None] - first_slot - table, 1).to(tl.int32)
    most = tl.max(count, 0)
    has_keys = tl.min(size) < n_cols
    done = 0
    while done < most:
        steps = done + tl.arange(0, STRIP)[None, :]
        is_product = steps < count[:, None]
        column = tl.load(columns + start + steps, mask=is_product, other=0)
        product = weight * tl.load(right_values + start + steps, mask=is_product, other=0.0)
        scattered = tl.umulhi(column.to(tl.uint32) * SCATTER, size.to(tl.uint32)).to(tl.int32)
        slot = tl.where(size >= n_cols, column, scattered)
        is_waiting = is_product & (size < n_cols)
        searches = has_keys
        while searches:
            # This operation takes no mask, so a lane that is done asks for a key that no slot has.
            found = tl.atomic_cas(keys + table + slot, tl.where(is_waiting, 0, -1), column + 1, sem="relaxed")
            is_waiting = is_waiting & (found != 0) & (found != column + 1)
            slot = tl.where(is_waiting, tl.where(slot + 1 < size, slot + 1, 0), slot)
            searches = tl.max(is_waiting.to(tl.int32)) > 0
        tl.atomic_add(sums + table + slot, product.to(sums.dtype.element_ty) * times, mask=is_product, sem="relaxed")
        done += STRIP
