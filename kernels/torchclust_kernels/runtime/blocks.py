"""Sizing blocks of work from the device's free memory, and shrinking them when it runs out."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

import torch

P = ParamSpec("P")
R = TypeVar("R")

CPU_BYTES = 64 << 20  # larger blocks gain nothing on a CPU
DEVICE_BYTES = 4 << 30
MAX_HALVINGS = 8
# Only torch's own allocator raises OutOfMemoryError. MPS, the drivers, Triton and cuBLAS have their own words.
OUT_OF_MEMORY = ("backend out of memory", ": out of memory", "_STATUS_ALLOC_FAILED")
_halvings: ContextVar[int | None] = ContextVar("halvings", default=None)


def free_device_bytes(device: torch.device) -> int | None:
    """What an accelerator can still allocate; None where it shares the host's memory."""
    if device.type != "cuda":
        return None
    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return torch.cuda.mem_get_info(device)[0] + cached


def block_items(device: torch.device, bytes_each: int, most_bytes: int = DEVICE_BYTES) -> int:
    """How many items a block may hold."""
    free = free_device_bytes(device)
    n_bytes = min(most_bytes, CPU_BYTES if free is None else free // 4)
    return max(1, shrunk(n_bytes) // max(bytes_each, 1))


def shrunk(n_bytes: int) -> int:
    """Halved for each time that the device has run out of memory in this attempt."""
    return n_bytes >> (_halvings.get() or 0)


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, torch.OutOfMemoryError) or any(sign in str(error) for sign in OUT_OF_MEMORY)


def retrying(function: Callable[P, R]) -> Callable[P, R]:
    """Run again with blocks of half the size while the device is out of memory.

    The function must not change its arguments before its last allocation.
    """

    @functools.wraps(function)
    def attempt(*args: P.args, **kwargs: P.kwargs) -> R:
        if _halvings.get() is not None:  # an outer call is already retrying
            return function(*args, **kwargs)
        halvings = 0
        while True:
            token = _halvings.set(halvings)
            try:
                return function(*args, **kwargs)
            except RuntimeError as error:
                if not is_out_of_memory(error) or halvings == MAX_HALVINGS:
                    raise
            finally:
                _halvings.reset(token)
            halvings += 1

    return attempt
