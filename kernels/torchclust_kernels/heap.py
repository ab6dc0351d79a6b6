"""A binary max-heap of items 0 to n - 1 whose keys may change, for compiled kernels. Lower items win ties."""

import numpy as np

from .compiled import Array, jit


def full_heap(keys: Array) -> tuple[Array, Array, Array]:
    """The keys, the item at each place, and the place of each item. An item is removed by a key of -inf."""
    items = np.argsort(-keys, kind="stable")
    return keys, items, np.argsort(items)


@jit
def _beats(keys: Array, one: int, other: int) -> bool:
    return keys[one] > keys[other] or (keys[one] == keys[other] and one < other)


@jit
def set_key(heap: tuple[Array, Array, Array], item: int, key: float) -> None:
    keys, items, places = heap
    keys[item], place = key, places[item]
    while place and _beats(keys, item, items[(place - 1) // 2]):
        items[place] = items[(place - 1) // 2]
        places[items[place]], place = place, (place - 1) // 2
    while 2 * place + 1 < len(items):
        child = 2 * place + 1
        child += child + 1 < len(items) and _beats(keys, items[child + 1], items[child])
        if not _beats(keys, items[child], item):
            break
        items[place] = items[child]
        places[items[place]], place = place, child
    items[place], places[item] = item, place
