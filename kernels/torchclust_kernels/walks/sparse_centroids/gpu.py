"""A batch update in a few launches, with the sums in the order of the compiled kernels."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.primitives.random import bits
from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel, lanes, launch

STEPS = 16  # whose centres are scored at once
TIE_BREAK = tl.constexpr(2**31 - 1)
WHOLE = tl.constexpr(2.0**56)  # what the largest possible change is worth as an integer


@GpuKernel
def _strongest(
    visits, owners, weights, scales, winners, totals, length, n_slots, SLOTS: tl.constexpr, STEPS: tl.constexpr
):
    """A program takes a walk, and each lane one slot of one of its nodes."""
    row = tl.program_id(0).to(tl.int64)
    slots = tl.arange(0, SLOTS)
    cells = tl.arange(0, STEPS * SLOTS)
    best = 0 * row
    first = 0
    while first < length:
        steps = first + cells // SLOTS
        nodes = tl.load(visits + row * length + steps, mask=steps < length, other=-1).to(tl.int64)
        centres = tl.load(
            owners + nodes * n_slots + cells % SLOTS, mask=(nodes >= 0) & (cells % SLOTS < n_slots), other=-1
        )
        sums = tl.zeros((STEPS * SLOTS,), tl.float32)
        step = 0
        while step < length:
            node = tl.load(visits + row * length + step).to(tl.int64)
            is_slot = slots < tl.where(node >= 0, n_slots, 0)
            names = tl.load(owners + node * n_slots + slots, mask=is_slot, other=-1)
            values = tl.load(weights + node * n_slots + slots, mask=is_slot, other=0.0)
            sums += tl.sum(tl.where(centres[:, None] == names[None, :], values[None, :], 0.0), 1)
            step += 1
        sums *= tl.load(scales + centres, mask=centres >= 0, other=0.0)
        packed_scores = (sums.to(tl.int32, bitcast=True).to(tl.int64) << 32) + (TIE_BREAK - centres.to(tl.int64))
        best = tl.maximum(best, tl.max(tl.where(sums > 0, packed_scores, 0), 0))
        first += STEPS
    tl.store(winners + row, tl.where(best > 0, TIE_BREAK - (best & TIE_BREAK), -1))
    tl.store(totals + row, (best >> 32).to(tl.int32).to(tl.float32, bitcast=True))


def strongest_centres(visits: Tensor, owners: Tensor, weights: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
    winners = visits.new_empty(len(visits), dtype=torch.int64)
    totals = weights.new_empty(len(visits))
    inputs = (part.contiguous() for part in (visits, owners, weights, scales))
    n_slots = owners.shape[1]
    if len(visits):
        with launching_on(visits.device):
            sizes = visits.shape[1], n_slots, triton.next_power_of_2(n_slots), STEPS
            _strongest[(len(visits),)](*inputs, winners, totals, *sizes)
    return winners, totals


@triton.jit
def _unit(reach, length):
    """No centre of length about 1 can change its squared length by more than WHOLE of these."""
    bound = 1 + tl.load(reach).to(tl.float64)
    return bound * bound * length.to(tl.float64) / WHOLE


@triton.jit
def _add_squares(change, scales, names, values, factor, is_counted):
    true = values.to(tl.float64) * tl.load(scales + names, mask=is_counted, other=0.0).to(tl.float64)
    tl.atomic_add(change + names, (true * true * factor).to(tl.int64), mask=is_counted, sem="relaxed")


@GpuKernel
def _reinforce(
    count, nodes, order, winners, gains, owners, weights, scales, reach, change, length, n_slots,
    SLOTS: tl.constexpr, BLOCK: tl.constexpr,
):  # fmt: skip
    """The visits are sorted by node. The lane of a node's first visit takes them all in turn."""
    positions, is_position = lanes(count, BLOCK)
    node = tl.load(nodes + positions)
    slots = tl.arange(0, SLOTS)[None, :]
    is_busy = is_position & (node >= 0) & (node != tl.load(nodes + positions - 1, mask=positions > 0, other=-1))
    cells = node.to(tl.int64)[:, None] * n_slots + slots
    is_cell = is_busy[:, None] & (slots < n_slots)
    old_names = tl.load(owners + cells, mask=is_cell, other=-1)
    old_values = tl.load(weights + cells, mask=is_cell, other=0.0)
    names = old_names
    values = old_values
    while tl.max(is_busy.to(tl.int32), 0) > 0:
        row = tl.load(order + positions, mask=is_busy, other=0) // length
        winner = tl.load(winners + row, mask=is_busy, other=-1).to(tl.int32)[:, None]
        strengths = tl.where(names >= 0, values * tl.load(scales + names, mask=names >= 0, other=0.0), -1.0)
        strengths = tl.where(slots < n_slots, tl.where(names == winner, -2.0, strengths), float("inf"))
        is_taken = (slots == tl.argmin(strengths, 1)[:, None]) & (winner >= 0)
        values = tl.where(is_taken, tl.where(names == winner, values, 0.0) + tl.load(gains + row)[:, None], values)
        names = tl.where(is_taken, winner, names)
        positions += 1
        is_busy = is_busy & (tl.load(nodes + positions, mask=positions < count, other=-1) == node)
    has_changed = is_cell & ((names != old_names) | (values != old_values))
    factor = 1 / _unit(reach, length)
    tl.store(owners + cells, names, mask=has_changed)
    tl.store(weights + cells, values, mask=has_changed)
    _add_squares(change, scales, old_names, old_values, -factor, has_changed & (old_names >= 0))
    _add_squares(change, scales, names, values, factor, has_changed)


@GpuKernel
def _as_stored(count, change, scales, reach, length, out, BLOCK: tl.constexpr):
    centres, is_centre = lanes(count, BLOCK)
    scale = tl.load(scales + centres).to(tl.float64)
    true = tl.load(change + centres).to(tl.float64) * _unit(reach, length)
    tl.store(out + centres, true / (scale * scale), mask=is_centre)


def reinforce(
    visits: Tensor, winners: Tensor, gains: Tensor, owners: Tensor, weights: Tensor, scales: Tensor
) -> Tensor:
    length = visits.shape[1]
    n_slots = owners.shape[1]
    scales = scales.contiguous()
    nodes, order = torch.sort(visits.flatten(), stable=True)
    reach = (gains * scales[winners]).sum()
    change = order.new_zeros(len(scales))
    walks = (winners.contiguous(), gains.contiguous())
    sizes = (length, n_slots, triton.next_power_of_2(n_slots))
    launch(_reinforce, len(nodes), nodes, order, *walks, owners, weights, scales, reach, change, *sizes)
    out = scales.new_empty(len(scales), dtype=torch.float64)
    launch(_as_stored, len(scales), change, scales, reach, length, out)
    return out


def examples(device: torch.device) -> dict[str, tuple[Any, ...]]:
    """Eighths, whose sums are exact. There are as many slots as centres, so that no node gives one up."""
    n_nodes = 400
    n_walks = 24
    numbers = torch.arange(8, device=device)
    visits = ((bits(1, n_walks, device) % 50)[:, None] + torch.arange(STEPS + 3, device=device) ** 2).int()
    visits[::3, 5:] = -1
    weights = (bits(2, 8 * n_nodes, device) % 9 - 5).clamp(min=0).view(n_nodes, 8) / 8
    owners = torch.where(weights > 0, (numbers + torch.arange(n_nodes, device=device)[:, None]) % 8, -1).int()
    centres = (owners, weights, (1 + numbers % 2) / 16)
    winners = bits(3, n_walks, device) % 9 - 1
    return {"strongest_centres": (visits, *centres), "reinforce": (visits, winners, (winners + 2) / 8, *centres)}


def agree(found: Any, expected: Any) -> bool:
    if isinstance(found, tuple):
        return all(map(torch.equal, found, expected))
    return torch.allclose(found, expected, rtol=1e-6)
