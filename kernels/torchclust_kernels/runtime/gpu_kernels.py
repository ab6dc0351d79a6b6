"""Declaring Triton kernels, and launching those in which each lane takes one item."""

import inspect
from collections.abc import Callable
from typing import Any

import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.sparse import is_expanded

from .contexts import launching_on

BLOCK = 256


class GpuKernel:
    """A kernel that is compiled once for each set of types and constants.

    Triton would compile it again for each alignment of a slice, and for numbers that are 1 or multiples of 16.
    It rounds a product before adding it, as the torch path does, whatever the default of Triton's version.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        parameters = inspect.signature(function).parameters.values()
        variables = [parameter.name for parameter in parameters if parameter.annotation is not tl.constexpr]
        self._compiled = triton.jit(function, do_not_specialize=variables, do_not_specialize_on_alignment=variables)

    def __getitem__(self, grid: tuple[int, ...]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> None:
            self._compiled[grid](*map(_written_out, arguments), enable_fp_fusion=False, **options)

        return run


def _written_out(argument: Any) -> Any:
    """Equal values may be one number, expanded, and a kernel would read past that."""
    is_even = isinstance(argument, Tensor) and argument.ndim == 1 and is_expanded(argument)
    return argument.contiguous() if is_even else argument


@triton.jit
def lanes(count, BLOCK: tl.constexpr):
    """The items, and which lanes have one. The others repeat the last, so that they may load without a mask."""
    items = tl.program_id(0).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    return tl.minimum(items, count - 1), items < count


def launch(kernel: Any, count: int, first: Tensor, *arguments: Any) -> None:
    """The kernel's first parameter is the count, and its last the block."""
    if count:
        with launching_on(first.device):
            kernel[(triton.cdiv(count, BLOCK),)](count, first, *arguments, BLOCK)
