"""One launch in place of thirteen."""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.runtime.gpu_kernels import GpuKernel, lanes, launch

from . import reference

GOLDEN = tl.constexpr(reference.GOLDEN)
MIX_FIRST = tl.constexpr(reference.MIX_FIRST)
MIX_SECOND = tl.constexpr(reference.MIX_SECOND)


@triton.jit
def finalised(counter):
    bits = (counter ^ (counter >> 30)) * MIX_FIRST
    bits = (bits ^ (bits >> 27)) * MIX_SECOND
    return ((bits ^ (bits >> 31)) >> 1).to(tl.int64)


@GpuKernel
def _hash(count, items, out, offset, BLOCK: tl.constexpr):
    positions, is_item = lanes(count, BLOCK)
    counter = tl.load(items + positions).to(tl.uint64) * GOLDEN + offset.to(tl.int64).to(tl.uint64)
    tl.store(out + positions, finalised(counter), mask=is_item)


def hash_items(items: Tensor, seed: int, step: int) -> Tensor:
    out = items.new_empty(items.shape)
    launch(_hash, items.numel(), items.contiguous(), out, reference.signed(seed + step * reference.STEP))
    return out


def example(device: torch.device) -> tuple[Any, ...]:
    return torch.arange(-5, 2000, device=device), 2**62 + 12345, 1


agree = torch.equal
