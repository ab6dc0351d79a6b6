"""A lane of the GPU follows one walk from start to end: one launch in place of a dozen for each step."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.primitives import random
from torchclust_kernels.primitives.examples import example_graph
from torchclust_kernels.primitives.hashing import reference as hashing
from torchclust_kernels.primitives.hashing.gpu import GOLDEN, finalised
from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel, lanes, launch

from . import reference
from .alias import COIN, WalkTable, walk_table

BLOCK = 128
LONGEST_SEARCHED = 256  # in a longer walk, sorting finds the repeats sooner
STEP = tl.constexpr(hashing.STEP)
COIN_MASK = tl.constexpr(COIN - 1)


@GpuKernel
def _walk(
    indptr,
    neighbors,
    odds,
    aliases,
    starts,
    out,
    n_walks,
    length,
    seed,
    WEIGHTED: tl.constexpr,
    BLOCK: tl.constexpr,
):
    items = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    is_walk = items < n_walks
    here = tl.load(starts + items, mask=is_walk, other=0)
    tl.store(out + items * length, here.to(tl.int32), mask=is_walk)
    counter = items.to(tl.uint64) * GOLDEN + seed.to(tl.uint64)
    step = 1
    while step < length:
        counter += STEP
        drawn = finalised(counter)
        first = tl.load(indptr + here)
        degree = tl.load(indptr + here + 1) - first
        edge = first + (((drawn >> 31) * degree) >> 32)
        there = tl.load(neighbors + edge, mask=degree > 0, other=0)
        if WEIGHTED:
            keeps = (drawn & COIN_MASK) < tl.load(odds + edge, mask=degree > 0, other=0)
            there = tl.where(keeps, there, tl.load(aliases + edge, mask=degree > 0, other=0))
        here = tl.where(degree > 0, there.to(tl.int64), here)
        tl.store(out + items * length + step, here.to(tl.int32), mask=is_walk)
        step += 1


def walk(table: WalkTable, starts: Tensor, length: int, seed: int) -> Tensor:
    out = torch.empty(len(starts), length, dtype=torch.int32, device=starts.device)
    if len(starts):
        with launching_on(starts.device):
            grid = (triton.cdiv(len(starts), BLOCK),)
            _walk[grid](*table, starts.long().contiguous(), out, len(starts), length, seed, len(table.odds) > 0, BLOCK)
    return out


@GpuKernel
def _first_visits(count, walks, out, length, BLOCK: tl.constexpr):
    positions, is_position = lanes(count, BLOCK)
    node = tl.load(walks + positions)
    step = positions % length
    back = 1
    while back < length:
        node = tl.where(tl.load(walks + positions - back, mask=step >= back, other=-1) == node, -1, node)
        back += 1
    tl.store(out + positions, node, mask=is_position)


def first_visits(walks: Tensor) -> Tensor:
    if walks.shape[1] > LONGEST_SEARCHED:
        return reference.first_visits(walks)
    out = walks.new_empty(walks.shape)
    launch(_first_visits, walks.numel(), walks.contiguous(), out, walks.shape[1])
    return out


def examples(device: torch.device) -> dict[str, tuple[Any, ...]]:
    table = walk_table(example_graph(300, device))
    starts = torch.arange(20 * BLOCK + 5, device=device) % 300
    visits = (random.bits(1, 300 * 9, device) % 12 - 1).int().view(300, 9)
    return {"walk": (table, starts, 9, random.derive(1)), "first_visits": (visits,)}


agree = torch.equal
