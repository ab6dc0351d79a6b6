"""Processor instructions for compiled code, by name. `intrinsics`, `simd` and `lanewise` in `compiler` define them.

Those need Numba, so a kernel's module holds only the name until it is compiled.
"""

from typing import Any, NamedTuple

LANES = 16  # of a vector
WIDTH = 8  # of one in `compiler/lanewise.py`, which may hold 64-bit numbers
MASK_WIDTH = 64


class Instruction(NamedTuple):
    name: str


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return Instruction(name)
