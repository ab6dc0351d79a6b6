"""The running minimum stays in registers, so the matrix of distances is never written."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..examples import launching_on
from ..random import bits

POINTS, CENTRES, DEPTH = 64, 64, 32


@triton.jit
def products(
    left,
    left_rows,
    is_left,
    right,
    right_rows,
    is_right,
    width,
    LEFT: tl.constexpr,
    RIGHT: tl.constexpr,
    DEPTH: tl.constexpr,
):
    """A tile of dot products between rows of two matrices, in true float32."""
    tile = tl.zeros((LEFT, RIGHT), tl.float32)
    start = 0
    while start < width:
        columns = start + tl.arange(0, DEPTH)
        inside = columns < width
        ones = tl.load(
            left + left_rows[:, None] * width + columns[None, :],
            mask=is_left[:, None] & inside[None, :],
            other=0.0,
        )
        others = tl.load(
            right + right_rows[None, :] * width + columns[:, None],
            mask=is_right[None, :] & inside[:, None],
            other=0.0,
        )
        tile = tl.dot(ones, others, tile, input_precision="ieee")
        start += DEPTH
    return tile


@triton.jit(do_not_specialize=["n_points", "n_centres", "width"])
def _nearest(
    points,
    centres,
    norms,
    indices,
    values,
    n_points,
    n_centres,
    width,
    POINTS: tl.constexpr,
    CENTRES: tl.constexpr,
    DEPTH: tl.constexpr,
):
    rows = tl.program_id(0).to(tl.int64) * POINTS + tl.arange(0, POINTS)
    least, nearest = tl.full((POINTS,), float("inf"), tl.float32), tl.zeros((POINTS,), tl.int64)
    first = 0
    while first < n_centres:
        columns = (first + tl.arange(0, CENTRES)).to(tl.int64)
        tile = products(
            points,
            rows,
            rows < n_points,
            centres,
            columns,
            columns < n_centres,
            width,
            POINTS,
            CENTRES,
            DEPTH,
        )
        tile = tl.load(norms + columns, mask=columns < n_centres, other=float("inf"))[None, :] - 2 * tile
        lowest = tl.min(tile, 1)
        nearest = tl.where(lowest < least, tl.argmin(tile, 1).to(tl.int64) + first, nearest)
        least = tl.minimum(least, lowest)
        first += CENTRES
    tl.store(indices + rows, nearest, mask=rows < n_points)
    tl.store(values + rows, least, mask=rows < n_points)


def nearest_centres(points: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    indices, values = points.new_empty(len(points), dtype=torch.int64), points.new_empty(len(points))
    inputs = points.contiguous(), centres.contiguous(), centres.square().sum(1)
    with launching_on(points.device):
        _nearest[(triton.cdiv(len(points), POINTS),)](
            *inputs, indices, values, len(points), *centres.shape, POINTS, CENTRES, DEPTH
        )
    return indices, (values + points.square().sum(1)).clamp_(min=0)


def example_points(seed: int, count: int, device: torch.device) -> Tensor:
    """Small whole numbers, whose products are exact, so that paths must agree on ties too."""
    return (bits(seed, count * 37, device) % 7 - 3).float().view(count, 37)


def example(device: torch.device) -> tuple[Any, ...]:
    return example_points(1, 20 * POINTS + 3, device), example_points(2, 2 * CENTRES + 7, device)


def agree(found: tuple[Tensor, ...], expected: tuple[Tensor, ...]) -> bool:
    return all(map(torch.equal, found, expected))
