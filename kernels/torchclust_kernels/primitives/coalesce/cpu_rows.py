"""A stable sort within each row, which stays near the core however many columns there are."""

import numpy as np

from torchclust_kernels.runtime.arrays import Array, Floats, Int32s, Int64s, Matrix
from torchclust_kernels.runtime.compiled import jit_inline, kernel, unsigned
from torchclust_kernels.runtime.instructions import bit_length
from torchclust_kernels.runtime.threads import block_rows, map_blocks

MAX_INSERTED = 32  # a longer row is sorted digit by digit
MAX_DIGIT_BITS = 11
POSITION_BITS = 32  # of a key, under its column


@jit_inline
def _by_insertion(keys: Array) -> None:
    for position in range(1, len(keys)):
        key = keys[position]
        while position and keys[position - 1] > key:
            keys[position] = keys[position - 1]
            position -= 1
        keys[position] = key


@jit_inline
def _by_digits(room: Array, length: int, column_bits: int, counts: Array) -> int:
    """The keys go back and forth between the two rows of `room`. Return the one that they end in."""
    side = 0
    bits: int = min(np.int64(bit_length(unsigned(length))), MAX_DIGIT_BITS)
    mask = (1 << bits) - 1
    for shift in range(POSITION_BITS, POSITION_BITS + column_bits, bits):
        keys = room[side][:length]
        side = 1 - side
        for digit in range(unsigned(mask + 1)):
            counts[digit] = 0
        for key in keys:
            counts[unsigned(key >> shift & mask)] += 1
        start = 0
        for digit in range(unsigned(mask + 1)):
            start, counts[digit] = start + counts[digit], start
        for key in keys:
            slot = unsigned(key >> shift & mask)
            room[unsigned(side), unsigned(counts[slot])] = key
            counts[slot] += 1
    return side


@kernel
def _sort(
    indptr: Int64s, cols: Int32s, values: Floats, column_bits: int, room: Matrix[Int64s], counts: Int64s, held: Floats
) -> None:
    for row in range(len(indptr) - 1):
        first = unsigned(indptr[row])
        length = indptr[row + 1] - indptr[row]
        keys = room[0][:length]
        for position in range(unsigned(length)):
            keys[position] = np.int64(cols[first + position]) << POSITION_BITS | np.int64(position)
        if length <= MAX_INSERTED:
            _by_insertion(keys)
        else:
            keys = room[_by_digits(room, length, column_bits, counts)][:length]
        for position in range(unsigned(length)):
            cols[first + position] = keys[position] >> POSITION_BITS
        for position in range(unsigned(length if len(values) else 0)):
            held[position] = values[first + unsigned(np.uint32(keys[position]))]
        for position in range(unsigned(length if len(values) else 0)):
            values[first + position] = held[position]


def sort_rows(indptr: Array, cols: Array, values: Array, n_cols: int) -> None:
    """In place. The values may be empty."""

    def sort(start: int, stop: int) -> None:
        own = indptr[start : stop + 1]
        longest = np.diff(own).max()
        room = np.empty((2, longest), np.int64)
        counts = np.empty(1 << MAX_DIGIT_BITS, np.int64)
        _sort(own, cols, values, (n_cols - 1).bit_length(), room, counts, np.empty(longest, values.dtype))

    map_blocks(sort, len(indptr) - 1, block_rows(len(indptr) - 1, len(cols)))
