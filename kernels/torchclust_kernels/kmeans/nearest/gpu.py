"""Each program takes one small tile of points and centres, so that a mini-batch already fills a device.

The matrix of distances is never written: a tile's least goes into an atomic minimum, with its centre in the low bits.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.primitives.random import bits
from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel, lanes, launch

POINTS = 32
CENTRES = 32
DEPTH = 16
LOW_BITS = tl.constexpr(2**31 - 1)


@triton.jit
def products(
    left, left_rows, is_left, right, right_rows, is_right, width,
    LEFT: tl.constexpr, RIGHT: tl.constexpr, DEPTH: tl.constexpr,
):  # fmt: skip
    """A tile of dot products between rows of two matrices, in true float32; and those rows' squared lengths."""
    tile = tl.zeros((LEFT, RIGHT), tl.float32)
    left_norms = tl.zeros((LEFT,), tl.float32)
    right_norms = tl.zeros((RIGHT,), tl.float32)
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
        left_norms += tl.sum(ones * ones, 1)
        right_norms += tl.sum(others * others, 0)
        start += DEPTH
    return tile, left_norms, right_norms


@triton.jit
def _ordered(word):
    """Between the bits of floats and integers of the same order, either way."""
    return word ^ ((word >> 31) & LOW_BITS)


@GpuKernel
def _nearest(
    points, centres, packed_scores, squares, n_points, n_centres, width,
    POINTS: tl.constexpr, CENTRES: tl.constexpr, DEPTH: tl.constexpr,
):  # fmt: skip
    n_tiles = tl.cdiv(n_centres, CENTRES)
    tile = tl.program_id(0).to(tl.int64)
    rows = tile // n_tiles * POINTS + tl.arange(0, POINTS)
    first = tile % n_tiles * CENTRES
    columns = first + tl.arange(0, CENTRES)
    is_row = rows < n_points
    is_column = columns < n_centres
    dots, own, norms = products(points, rows, is_row, centres, columns, is_column, width, POINTS, CENTRES, DEPTH)
    tl.store(squares + rows, own, mask=rows < tl.where(first == 0, n_points, 0))
    values = tl.where(is_column, norms, float("inf"))[None, :] - 2 * dots
    least = _ordered(tl.min(values, 1).to(tl.int32, bitcast=True)).to(tl.int64)
    tl.atomic_min(
        packed_scores + rows, (least << 32) + first + tl.argmin(values, 1), mask=rows < n_points, sem="relaxed"
    )


@GpuKernel
def _unpack(count, packed_scores, squares, BLOCK: tl.constexpr):
    """In place: the bids become centres, and the points' squared lengths squared distances."""
    rows, is_row = lanes(count, BLOCK)
    packed_score = tl.load(packed_scores + rows, mask=is_row, other=0)
    own = tl.load(squares + rows, mask=is_row, other=0.0)
    least = _ordered((packed_score >> 32).to(tl.int32)).to(tl.float32, bitcast=True)
    tl.store(packed_scores + rows, packed_score & LOW_BITS, mask=is_row)
    tl.store(squares + rows, tl.maximum(own + least, 0.0), mask=is_row)


def nearest_centres(points: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    packed_scores = points.new_full((len(points),), 2**63 - 1, dtype=torch.int64)
    squares = points.new_empty(len(points))
    inputs = points.contiguous(), centres.contiguous()
    with launching_on(points.device):
        grid = (triton.cdiv(len(points), POINTS) * triton.cdiv(len(centres), CENTRES),)
        _nearest[grid](*inputs, packed_scores, squares, len(points), *centres.shape, POINTS, CENTRES, DEPTH)
    launch(_unpack, len(points), packed_scores, squares)
    return packed_scores, squares


def example_points(seed: int, count: int, device: torch.device) -> Tensor:
    """Small whole numbers, whose products are exact, so that paths must agree on ties too."""
    return (bits(seed, count * 37, device) % 7 - 3).float().view(count, 37)


def example(device: torch.device) -> tuple[Any, ...]:
    return example_points(1, 10 * POINTS + 3, device), example_points(2, 2 * CENTRES + 7, device)


def agree(found: tuple[Tensor, ...], expected: tuple[Tensor, ...]) -> bool:
    return torch.equal(found[0], expected[0]) and torch.allclose(found[1], expected[1], rtol=1e-5)
