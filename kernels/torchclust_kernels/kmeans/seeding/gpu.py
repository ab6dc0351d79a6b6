"""The same steps in a few launches each. Floats are added in a fixed order."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.primitives.hashing.gpu import GOLDEN, finalised
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel, lanes, launch

from ..means.gpu import first_at_least
from ..nearest.gpu import example_points, products
from . import reference

TILE = 32
DEPTH = 16
MAX_CELLS = 4096  # that a program holds of a cluster's points; it needs a whole point at least
SHADOW = tl.constexpr(reference.SHADOW)
HALVING_STEPS = tl.constexpr(reference.HALVING_STEPS)


@triton.jit
def _tile(number, count, TILE: tl.constexpr):
    items = number.to(tl.int64) * TILE + tl.arange(0, TILE)
    return tl.minimum(items, count - 1), items < count


@triton.jit
def _apart(points, ones, others, width, TILE: tl.constexpr, DEPTH: tl.constexpr):
    dots, one_norms, other_norms = products(
        points, ones, ones >= 0, points, others, others >= 0, width, TILE, TILE, DEPTH
    )
    return one_norms[:, None] + (other_norms[None, :] - 2 * dots)


@GpuKernel
def _race(count, squares, times, offset, BLOCK: tl.constexpr):
    items, is_item = lanes(count, BLOCK)
    drawn = finalised(items.to(tl.uint64) * GOLDEN + offset.to(tl.int64).to(tl.uint64))
    uniform = ((drawn >> 40).to(tl.float32) + 0.5) * 2.0**-23
    tl.store(times + items, -tl.log(uniform) / tl.maximum(tl.load(squares + items), 1e-30), mask=is_item)


@GpuKernel
def _gains(points, squares, candidates, gains, n_points, n_candidates, width, TILE: tl.constexpr, DEPTH: tl.constexpr):
    """A row of `gains` for each tile of points."""
    rows, is_row = _tile(tl.program_id(0), n_points, TILE)
    positions, is_position = _tile(tl.program_id(1), n_candidates, TILE)
    apart = _apart(points, rows, tl.load(candidates + positions), width, TILE, DEPTH)
    saved = tl.where(is_row[:, None], tl.maximum(tl.load(squares + rows)[:, None] - apart, 0.0), 0.0)
    tl.store(gains + tl.program_id(0).to(tl.int64) * n_candidates + positions, tl.sum(saved, 0), mask=is_position)


@GpuKernel
def _shade(points, squares, candidates, gains, merits, n_candidates, width, TILE: tl.constexpr, DEPTH: tl.constexpr):
    """A candidate's merit is its gain, or -1 in the shadow of a better one."""
    positions, is_position = _tile(tl.program_id(0), n_candidates, TILE)
    own = tl.load(candidates + positions)
    gain = tl.load(gains + positions)
    reach = SHADOW * tl.load(squares + own)
    merit = gain
    number = 0 * tl.program_id(0)
    while number * TILE < n_candidates:
        rivals, _ = _tile(number, n_candidates, TILE)
        theirs = tl.load(gains + rivals)[None, :]
        is_better = (theirs > gain[:, None]) | ((theirs == gain[:, None]) & (rivals[None, :] < positions[:, None]))
        is_near = _apart(points, own, tl.load(candidates + rivals), width, TILE, DEPTH) < reach[:, None]
        merit = tl.where(tl.max((is_better & is_near).to(tl.int32), 1) > 0, -1.0, merit)
        number += 1
    tl.store(merits + positions, merit, mask=is_position)


@GpuKernel
def _serve(points, squares, fresh, served, n_points, n_fresh, width, TILE: tl.constexpr, DEPTH: tl.constexpr):
    rows, is_row = _tile(tl.program_id(0), n_points, TILE)
    least = tl.load(squares + rows)
    number = 0 * tl.program_id(0)
    while number * TILE < n_fresh:
        positions, _ = _tile(number, n_fresh, TILE)
        least = tl.minimum(least, tl.min(_apart(points, rows, tl.load(fresh + positions), width, TILE, DEPTH), 1))
        number += 1
    tl.store(served + rows, tl.maximum(least, 0.0), mask=is_row)


def fresh_seeds(
    points: Tensor, norms: Tensor, squares: Tensor, seed: int, n_candidates: int, wanted: int
) -> tuple[Tensor, Tensor]:
    points = points.contiguous()
    n_points, width = points.shape
    point_tiles = triton.cdiv(n_points, TILE)
    candidate_tiles = triton.cdiv(n_candidates, TILE)
    times = torch.empty_like(squares)
    served = torch.empty_like(squares)
    gains = squares.new_empty(point_tiles, n_candidates)
    merits = squares.new_empty(n_candidates)
    launch(_race, n_points, squares, times, derive(seed))
    candidates = times.topk(n_candidates, largest=False).indices
    with launching_on(points.device):
        _gains[point_tiles, candidate_tiles](
            points, squares, candidates, gains, n_points, n_candidates, width, TILE, DEPTH
        )
        _shade[(candidate_tiles,)](points, squares, candidates, gains.sum(0), merits, n_candidates, width, TILE, DEPTH)
        merits, order = torch.sort(merits, descending=True, stable=True)
        fresh = candidates[order[: int((merits[:wanted].cpu() >= 0).sum())]]
        _serve[(point_tiles,)](points, squares, fresh, served, n_points, len(fresh), width, TILE, DEPTH)
    return fresh, served


@triton.jit
def _sides(points, order, first, last, centre, direction, width, ROWS: tl.constexpr, WIDTH: tl.constexpr):
    """The sum and the number of a cluster's points behind the plane through the centre, and of those before it."""
    columns = tl.arange(0, WIDTH)
    behind = tl.zeros((WIDTH,), tl.float32)
    before = tl.zeros((WIDTH,), tl.float32)
    n_before = 0 * first
    position = first
    while position < last:
        positions = position + tl.arange(0, ROWS)
        rows = tl.load(order + positions, mask=positions < last, other=0)
        is_cell = (positions < last)[:, None] & (columns < width)[None, :]
        tile = tl.load(points + rows[:, None] * width + columns[None, :], mask=is_cell, other=0.0)
        is_before = (tl.sum((tile - centre[None, :]) * direction[None, :], 1) > 0) & (positions < last)
        behind += tl.sum(tl.where(is_before[:, None], 0.0, tile), 0)
        before += tl.sum(tl.where(is_before[:, None], tile, 0.0), 0)
        n_before += tl.sum(is_before.to(tl.int64), 0)
        position += ROWS
    return behind, (last - first - n_before).to(tl.float32), before, n_before.to(tl.float32)


@triton.jit
def _farthest(squares, order, first, last, ROWS: tl.constexpr):
    farthest = 0 * first
    largest = -1.0 + 0.0 * first
    while first < last:
        positions = first + tl.arange(0, ROWS)
        found = tl.load(
            squares + tl.load(order + positions, mask=positions < last, other=0), mask=positions < last, other=-1.0
        )
        farthest = tl.where(tl.max(found, 0) > largest, first + tl.argmax(found, 0), farthest)
        largest = tl.maximum(largest, tl.max(found, 0))
        first += ROWS
    return tl.load(order + farthest)


@GpuKernel
def _halve(
    points, labels, order, squares, centres, moved, counts, halves, gains, n_points, width,
    ROWS: tl.constexpr, WIDTH: tl.constexpr,
):  # fmt: skip
    cluster = tl.program_id(0).to(tl.int64)
    columns = tl.arange(0, WIDTH)
    is_column = columns < width
    first = first_at_least(labels, n_points, cluster)
    last = first_at_least(labels, n_points, cluster + 1)
    centre = tl.load(centres + cluster * width + columns, mask=is_column, other=0.0)
    one, count, other, n_other = _sides(points, order, first, last, centre, 0 * centre, width, ROWS, WIDTH)
    centre = tl.where(count > 0, tl.math.div_rn(one, tl.maximum(count, 1.0)), centre)
    farthest = _farthest(squares, order, first, last, ROWS)
    direction = tl.load(points + farthest * width + columns, mask=is_column, other=0.0) - centre
    for _ in tl.static_range(HALVING_STEPS):
        one, n_one, other, n_other = _sides(points, order, first, last, centre, direction, width, ROWS, WIDTH)
        one /= tl.maximum(n_one, 1.0)
        other /= tl.maximum(n_other, 1.0)
        direction = other - one
    tl.store(moved + cluster * width + columns, centre, mask=is_column)
    tl.store(counts + cluster, count)
    tl.store(halves + 2 * cluster * width + columns, one, mask=is_column)
    tl.store(halves + (2 * cluster + 1) * width + columns, other, mask=is_column)
    tl.store(gains + cluster, tl.sum(direction * direction, 0) * (count - n_other) * n_other / tl.maximum(count, 1.0))


def halved_clusters(points: Tensor, labels: Tensor, squares: Tensor, centres: Tensor) -> tuple[Tensor, ...]:
    k, width = centres.shape
    padded = max(triton.next_power_of_2(points.shape[1]), TILE)
    if padded > MAX_CELLS:
        return reference.halved_clusters(points, labels, squares, centres)
    inputs = points.contiguous(), *torch.sort(labels, stable=True), squares, centres.contiguous()
    outputs = points.new_empty(k, width), points.new_empty(k), points.new_empty(2 * k, width), points.new_empty(k)
    with launching_on(points.device):
        _halve[(k,)](*inputs, *outputs, len(points), width, min(MAX_CELLS // padded, DEPTH), padded)
    return outputs


@GpuKernel
def _partners(centres, partners, distances, k, width, TILE: tl.constexpr, DEPTH: tl.constexpr):
    rows, is_row = _tile(tl.program_id(0), k, TILE)
    partner = 0 * rows
    least = tl.full((TILE,), float("inf"), tl.float32)
    number = 0 * tl.program_id(0)
    while number * TILE < k:
        others, _ = _tile(number, k, TILE)
        apart = _apart(centres, rows, others, width, TILE, DEPTH)
        apart = tl.where(rows[:, None] == others[None, :], float("inf"), apart)
        partner = tl.where(tl.min(apart, 1) < least, number * TILE + tl.argmin(apart, 1), partner)
        least = tl.minimum(least, tl.min(apart, 1))
        number += 1
    tl.store(partners + rows, tl.minimum(partner, k - 1), mask=is_row)
    tl.store(distances + rows, tl.maximum(least, 0.0), mask=is_row)


@GpuKernel
def _pair_costs(count, partners, counts, costs, BLOCK: tl.constexpr):
    """In place: squared distances become costs."""
    centres, is_centre = lanes(count, BLOCK)
    partner = tl.load(partners + centres)
    own = tl.load(counts + centres)
    theirs = tl.load(counts + partner)
    cost = tl.load(costs + centres, mask=is_centre, other=0.0) * own * theirs / tl.maximum(own + theirs, 1.0)
    is_pair = (tl.load(partners + partner) == centres) & (centres < partner)
    tl.store(costs + centres, tl.where(is_pair, cost, float("inf")), mask=is_centre)


def merging_costs(centres: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
    partners = counts.new_empty(len(counts), dtype=torch.int64)
    costs = torch.empty_like(counts)
    with launching_on(centres.device):
        _partners[(triton.cdiv(len(centres), TILE),)](
            centres.contiguous(), partners, costs, *centres.shape, TILE, DEPTH
        )
    launch(_pair_costs, len(centres), partners, counts, costs)
    return partners, costs


def examples(device: torch.device) -> dict[str, tuple[Any, ...]]:
    points = example_points(3, 150, device)
    points[::3] = points[::3].sign() + 4 * points[:5].repeat(10, 1)  # tight groups, whose members shadow each other
    squares = (points - points[1]).square().sum(1)
    numbers = torch.arange(150, device=device)
    return {
        "fresh_seeds": (points, points.square().sum(1), squares, 5, 2 * TILE + 9, TILE + 9),
        "halved_clusters": (points, numbers**2 % 11, squares, points[:12]),
        "merging_costs": (points, (numbers % 7).float()),
    }


def agree(found: tuple[Tensor, ...], expected: tuple[Tensor, ...]) -> bool:
    pairs = zip(found, expected, strict=True)
    return all(one.shape == other.shape and torch.allclose(one, other, rtol=1e-4, atol=1e-5) for one, other in pairs)
