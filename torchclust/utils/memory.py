"""Free memory, and the budget behind `memory_limit`."""

import ctypes
from contextlib import suppress

import psutil
import torch

from torchclust_kernels.runtime.blocks import free_device_bytes
from torchclust_kernels.runtime.limits import address_space_cap, memory_ceiling

from .errors import LimitError
from .sizes import format_size, parse_size


def free_memory(device: torch.device) -> int:
    """Bytes that can still be allocated on the device."""
    if (free := free_device_bytes(device)) is not None:
        return free
    free = psutil.virtual_memory().available
    used = psutil.Process().memory_info()
    for limit, taken in ((memory_ceiling(), used.rss), (address_space_cap(), used.vms)):  # psutil sees neither
        free = free if limit is None else min(free, max(limit - taken, limit // 16))
    return free


def trim_heap() -> None:
    """glibc keeps freed arrays of up to 32 MB for later, and they would add to the next peak."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class Budget:
    """The memory that a method may use beyond its graph: `memory_limit`, or what is free."""

    def __init__(self, memory_limit: int | float | str | None, device: torch.device) -> None:
        self.explicit = memory_limit is not None
        self.n_bytes = int(0.9 * free_memory(device)) if memory_limit is None else parse_size(memory_limit)

    def refusal(self, needed: float, what: str, remedy: str) -> LimitError:
        source = "memory_limit is" if self.explicit else "memory_limit defaults to the free memory,"
        return LimitError(
            f"{what} needs about {format_size(needed)}, and {source} {format_size(self.n_bytes)}: "
            f"raise memory_limit, or {remedy}"
        )

    def check(self, needed: float, what: str, remedy: str) -> None:
        if needed > self.n_bytes:
            raise self.refusal(needed, what, remedy)
