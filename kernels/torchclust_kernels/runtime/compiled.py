"""The marks on functions that Numba compiles. Nothing here imports it: see `machine_code.py`.

Compiled code cannot allocate: its callers pass every buffer in. So it needs no runtime, and has no atomic reference
count behind each array slice, for which threads would contend.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from . import machine_code

# Numba checks every signed index for wrap-around; an unsigned one compiles to a bare load.
unsigned: Any = np.uint64
REGROUPING = {"reassoc", "nnan", "nsz", "contract"}


class UndeclaredSignature(TypeError):
    """A kernel was given other types than its annotations name."""


class Step:
    """A function that only compiled code calls. It is compiled for the types that it is given."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.function = function
        self.options = options
        self.name = f"{function.__module__}.{function.__name__}"

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"only compiled code can call {self.name}: mark it with @kernel")


class Kernel(Step):
    """A function that Python calls too, and that runs without the GIL. Its annotations are its signature.

    Arrays are contiguous, and have the types of `arrays.py`. A union stands for one signature for each member, and
    all the unions of a kernel vary in step.
    """

    def __call__(self, *args: Any) -> Any:
        try:
            return self._entry(args)
        except TypeError:
            raise UndeclaredSignature(f"{self.name} is not declared for {_described(args)}") from None

    @functools.cached_property
    def _entry(self) -> Callable[[tuple[Any, ...]], Any]:
        return machine_code.entry(self.name)


def _described(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_described, value))})"
    if isinstance(value, np.ndarray):
        return f"{'' if value.flags.c_contiguous else 'strided '}{value.ndim}-d {value.dtype}"
    return type(value).__name__


jit = Step
kernel = Kernel
# For a small step of an inner loop, whose tuples of arrays would cost more to pass than the step itself.
jit_inline = functools.partial(Step, forceinline=True)
# Float sums may be regrouped into vector lanes, the same way on every call.
jit_vectorised = functools.partial(Step, fastmath=REGROUPING)
kernel_vectorised = functools.partial(Kernel, fastmath=REGROUPING)
