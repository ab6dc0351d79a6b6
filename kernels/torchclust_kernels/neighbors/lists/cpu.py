import numpy as np

from torchclust_kernels.runtime.arrays import Array
from torchclust_kernels.runtime.compiled import jit_inline, unsigned

from .reference import NO_POINT

ONE = unsigned(1)


@jit_inline
def key_of(other: int, bits: int) -> int:
    return np.int64(bits) << 32 | np.int64(other) << 1 | 1


@jit_inline
def other_of(key: int) -> int:
    return key >> 1 & NO_POINT


@jit_inline
def place_for(row: Array, key: int) -> int:
    """The row's length if the key is too far, or is there already."""
    place = unsigned(0)
    for slot in range(unsigned(len(row))):
        place += unsigned(row[slot] < key & ~1)
    return unsigned(len(row)) if place < unsigned(len(row)) and row[place] | 1 == key | 1 else place


@jit_inline
def insert(row: Array, key: int) -> None:
    """For a key that is under the row's last, and is not there yet."""
    slot = unsigned(len(row) - 1)
    while slot and row[slot - ONE] > key:
        row[slot] = row[slot - ONE]
        slot -= ONE
    row[slot] = key
