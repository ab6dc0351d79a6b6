"""The points are sorted by centre, and a program adds up one centre's, in a fixed order."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel

from ..nearest.gpu import example_points

ROWS = 16
COLUMNS = 128


@triton.jit
def first_at_least(labels, count, label):
    low = 0 * label
    high = 0 * label + count
    while low < high:
        middle = (low + high) // 2
        is_before = tl.load(labels + middle) < label
        low = tl.where(is_before, middle + 1, low)
        high = tl.where(is_before, high, middle)
    return low


@GpuKernel
def _move(
    points, labels, order, centres, counts, moved, new_counts, shifts, memory, n_points, width,
    ROWS: tl.constexpr, COLUMNS: tl.constexpr,
):  # fmt: skip
    centre = tl.program_id(0).to(tl.int64)
    first = first_at_least(labels, n_points, centre)
    last = first_at_least(labels, n_points, centre + 1)
    won = (last - first).to(tl.float32)
    count = won + tl.load(counts + centre) * memory
    squares = tl.zeros((COLUMNS,), tl.float32)
    start = 0
    while start < width:
        columns = start + tl.arange(0, COLUMNS)
        sums = tl.zeros((ROWS, COLUMNS), tl.float32)
        position = first
        while position < last:
            positions = position + tl.arange(0, ROWS)
            rows = tl.load(order + positions, mask=positions < last, other=0)
            is_cell = (positions < last)[:, None] & (columns < width)[None, :]
            sums += tl.load(points + rows[:, None] * width + columns[None, :], mask=is_cell, other=0.0)
            position += ROWS
        old = tl.load(centres + centre * width + columns, mask=columns < width, other=0.0)
        shift = (tl.sum(sums, 0) - won * old) / tl.maximum(count, 1.0)
        tl.store(moved + centre * width + columns, old + shift, mask=columns < width)
        squares += shift * shift
        start += COLUMNS
    tl.store(new_counts + centre, count)
    tl.store(shifts + centre, won * tl.sum(squares, 0))


def move_centres(points: Tensor, labels: Tensor, centres: Tensor, counts: Tensor, memory: float) -> tuple[Tensor, ...]:
    inputs = points.contiguous(), *torch.sort(labels, stable=True), centres.contiguous(), counts.contiguous()
    outputs = centres.new_empty(centres.shape), counts.new_empty(len(counts)), counts.new_empty(len(counts))
    with launching_on(points.device):
        _move[(len(centres),)](*inputs, *outputs, float(memory), *points.shape, ROWS, COLUMNS)
    return outputs


def example(device: torch.device) -> tuple[Any, ...]:
    points, centres = (example_points(count, count, device).repeat(1, 4) for count in (200, 12))
    return points, torch.arange(200, device=device) ** 2 % 11, centres, torch.arange(12.0, device=device), 0.5


def agree(found: tuple[Tensor, ...], expected: tuple[Tensor, ...]) -> bool:
    return all(torch.allclose(one, other, rtol=1e-4, atol=1e-5) for one, other in zip(found, expected, strict=True))
