"""A binary max-heap of items 0 to n - 1 whose keys may change, for compiled kernels. Lower items win ties."""

from typing import NamedTuple

import numpy as np

from torchclust_kernels.runtime.arrays import (
    Array,
    Float64s,
    Int64s,
)
from torchclust_kernels.runtime.compiled import jit


class Heap(NamedTuple):
    keys: Float64s  # by item
    items: Int64s  # by place; the first is the top
    positions: Int64s  # by item


def full_heap(keys: Array) -> Heap:
    """An item is removed by a key of -inf."""
    items = np.argsort(-keys, kind="stable")
    return Heap(keys, items, np.argsort(items))


@jit
def _beats(keys: Array, one: int, other: int) -> bool:
    return keys[one] > keys[other] or (keys[one] == keys[other] and one < other)


@jit
def set_key(heap: Heap, item: int, key: float) -> None:
    keys, items, positions = heap
    keys[item] = key
    position = positions[item]
    while position and _beats(keys, item, items[(position - 1) // 2]):
        items[position] = items[(position - 1) // 2]
        positions[items[position]] = position
        position = (position - 1) // 2
    while 2 * position + 1 < len(items):
        child = 2 * position + 1
        child += child + 1 < len(items) and _beats(keys, items[child + 1], items[child])
        if not _beats(keys, items[child], item):
            break
        items[position] = items[child]
        positions[items[position]] = position
        position = child
    items[position] = item
    positions[item] = position
