"""Counter-based random numbers: a hash of (seed, item, step).

There is no generator state, so every device and kernel path draws the same numbers in any
order, and the global generators are never touched. The hash is SplitMix64's finaliser.
"""

import math

import torch
from torch import Tensor

GOLDEN = 0x9E3779B97F4A7C15
MIX_FIRST = 0xBF58476D1CE4E5B9
MIX_SECOND = 0x94D049BB133111EB
STEP = 0xD1B54A32D192ED03
_MASK = (1 << 64) - 1


def signed(value: int) -> int:
    """The low 64 bits of `value`, as two's complement."""
    value &= _MASK
    return value - (value >> 63 << 64)


def derive(seed: int, *streams: int) -> int:
    """A seed for one purpose, unrelated to the seeds of other purposes."""
    for stream in (0, *streams):
        seed = (seed + GOLDEN * (stream + 1)) & _MASK
        seed = (seed ^ seed >> 30) * MIX_FIRST & _MASK
        seed = (seed ^ seed >> 27) * MIX_SECOND & _MASK
        seed ^= seed >> 31
    return seed >> 1


def _shift(bits: Tensor, by: int) -> Tensor:
    return (bits >> by) & (_MASK >> by)  # torch's shift is arithmetic


def hashed(seed: int, items: Tensor, step: int = 0) -> Tensor:
    """63 random bits for each int64 item. `seed` should come from `derive`."""
    bits = items * signed(GOLDEN) + signed(seed + step * STEP)
    bits = (bits ^ _shift(bits, 30)) * signed(MIX_FIRST)
    bits = (bits ^ _shift(bits, 27)) * signed(MIX_SECOND)
    return _shift(bits ^ _shift(bits, 31), 1)


def bits(seed: int, count: int, device: torch.device) -> Tensor:
    return hashed(derive(seed), torch.arange(count, device=device))


def uniform(seed: int, shape: tuple[int, ...], device: torch.device) -> Tensor:
    """float32 values strictly between 0 and 1."""
    return (((bits(seed, math.prod(shape), device) >> 40).float() + 0.5) * 2.0**-23).view(shape)


def normal(seed: int, shape: tuple[int, ...], device: torch.device) -> Tensor:
    return torch.erfinv(2 * uniform(seed, shape, device) - 1) * math.sqrt(2)


def permutation(seed: int, count: int, device: torch.device) -> Tensor:
    return torch.argsort(bits(seed, count, device), stable=True)
