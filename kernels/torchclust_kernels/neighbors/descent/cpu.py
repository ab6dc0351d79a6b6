"""Distances are sums of squared differences, 4 by 4 at a time, and a pair has the same one in every group.

So threads may fill the lists in any order. A thread locks a list only to change it: a look without the lock
may be out of date, but can only let too much through.
"""

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import Array, Float32s, Int32s, Int64s, Matrix, UInt64s, view
from torchclust_kernels.runtime.compiled import jit_inline, kernel, unsigned
from torchclust_kernels.runtime.instructions import (
    LANES,
    add_squared_difference,
    exchange,
    give_way,
    lane_totals,
    load,
    lowest_bit,
    prefetch,
    spread,
    store,
)
from torchclust_kernels.runtime.threads import block_rows, map_blocks, n_threads

from ..lists import EMPTY, empty_lists
from ..lists.cpu import ONE, insert, key_of, other_of, place_for
from .reference import Groups

SIDE = 4  # of a block of pairs


@jit_inline
def _added(sums: tuple, four: tuple, vector: Array) -> tuple:
    return (
        add_squared_difference(sums[0], four[0], vector),
        add_squared_difference(sums[1], four[1], vector),
        add_squared_difference(sums[2], four[2], vector),
        add_squared_difference(sums[3], four[3], vector),
    )


@jit_inline
def _squares(points: Array, n_vectors: int, ones: Array, others: Array) -> Array:
    """Lane 4i + j has the squared distance of the points that start at the vectors `others[i]` and `ones[j]`."""
    zero = spread(np.float32(0))
    first = second = third = fourth = (zero, zero, zero, zero)
    for step in range(unsigned(n_vectors)):
        four = (
            load(points, ones[0] + step),
            load(points, ones[1] + step),
            load(points, ones[2] + step),
            load(points, ones[3] + step),
        )
        first = _added(first, four, load(points, others[0] + step))
        second = _added(second, four, load(points, others[1] + step))
        third = _added(third, four, load(points, others[2] + step))
        fourth = _added(fourth, four, load(points, others[3] + step))
    return lane_totals(first + second + third + fourth)


@jit_inline
def _offer(lists: Array, locks: Array, point: int, key: int) -> int:
    """Return the bits of the list's last distance."""
    row = lists[unsigned(point)]
    if place_for(row, key) < unsigned(len(row)):
        while exchange(locks, point, 1):
            give_way()
        if place_for(row, key) < unsigned(len(row)):
            insert(row, key)
        exchange(locks, point, 0)
    return row[-1] >> 32


@kernel
def _join(
    points: Float32s,
    members: Matrix[Int32s],
    n_fresh: Int64s,
    lists: Matrix[Int64s],
    locks: Int32s,
    starts: UInt64s,
    bounds: Int32s,
    found: Float32s,
) -> None:
    n_vectors = len(points) // len(lists) // LANES
    bits = found.view(np.int32)
    for index in range(len(members)):
        group = members[index]
        size = 0
        while n_fresh[index] and size < len(group) and group[size] >= 0:
            starts[size] = group[size] * n_vectors
            bounds[size] = lists[group[size], -1] >> 32
            prefetch(points, np.int64(starts[size]) * LANES)
            prefetch(lists, np.int64(group[size]) * lists.shape[1])
            size += 1
        starts[size : size + SIDE] = starts[0]
        bounds[size : size + SIDE] = -1
        for top in range(0, n_fresh[index], SIDE):
            for left in range(top, size, SIDE):
                store(found, 0, _squares(points, n_vectors, starts[top:], starts[left:]))
                mask = unsigned(0)
                for lane in range(LANES):
                    bound = max(bounds[unsigned(top + lane % SIDE)], bounds[unsigned(left + lane // SIDE)])
                    mask |= unsigned(bits[lane] <= bound) << unsigned(lane)
                while mask:
                    lane = lowest_bit(mask)
                    mask &= mask - ONE
                    one = top + lane % SIDE
                    other = left + lane // SIDE
                    if one >= min(other, n_fresh[index]) or other >= size:
                        continue
                    if bits[lane] <= bounds[one]:
                        bounds[one] = _offer(lists, locks, group[one], key_of(group[other], bits[lane]))
                    if bits[lane] <= bounds[other]:
                        bounds[other] = _offer(lists, locks, group[other], key_of(group[one], bits[lane]))


def join_groups(points: Tensor, groups: Groups, lists: Tensor) -> None:
    flat = view(points).reshape(-1)
    members, n_fresh = map(view, groups)
    locks = np.zeros(len(lists), np.int32)
    room = members.shape[1] + SIDE

    def join(start: int, stop: int, *scratch: Array) -> None:
        _join(flat, members[start:stop], n_fresh[start:stop], lists.numpy(), locks, *scratch)

    def scratch() -> tuple[Array, ...]:
        return np.empty(room, np.uint64), np.empty(room, np.int32), np.empty(LANES, np.float32)

    map_blocks(join, len(members), block_rows(len(members), members.size * room), scratch)


@kernel
def _reverse(lists: Matrix[Int64s], start: int, stop: int, reverse: Matrix[Int64s]) -> None:
    for point in range(len(lists)):
        for key in lists[min(point + 2, len(lists) - 1)]:
            prefetch(reverse, (min(max(other_of(key), start), stop) + 1) * reverse.shape[1] - 1)
        for key in lists[point]:
            turned = key_of(point, key >> 32) & ~1 | key & 1
            if start <= other_of(key) < stop and turned < reverse[other_of(key), -1]:
                insert(reverse[other_of(key)], turned)


def reverse_lists(lists: Tensor, length: int) -> Tensor:
    reverse = empty_lists(len(lists), length, lists.device)
    size = -(-len(lists) // n_threads())  # each thread reads all the lists
    map_blocks(lambda start, stop: _reverse(view(lists), start, stop, reverse.numpy()), len(lists), size)
    return reverse


@kernel
def _gather(
    lists: Matrix[Int64s], reverse: Matrix[Int64s], members: Matrix[Int32s], n_fresh: Int64s, known: Int32s
) -> None:
    for point in range(len(lists)):
        ahead = behind = count = n_known = 0
        while True:
            one = lists[point, ahead] if ahead < lists.shape[1] else EMPTY
            other = reverse[point, behind] if behind < reverse.shape[1] else EMPTY
            key = min(one, other)
            if key == EMPTY:
                break
            ahead += one >> 1 == key >> 1
            behind += other >> 1 == key >> 1
            members[point, count] = known[n_known] = other_of(key)
            count += key & 1
            n_known += ~key & 1
        n_fresh[point] = count
        for slot in range(count, members.shape[1]):
            members[point, slot] = known[slot - count] if slot - count < n_known else -1


def neighborhoods(lists: Tensor, reverse: Tensor) -> Groups:
    width = lists.shape[1] + reverse.shape[1]
    arrays = view(lists), view(reverse), np.empty((len(lists), width), np.int32), np.empty(len(lists), np.int64)
    map_blocks(
        lambda start, stop, known: _gather(*(array[start:stop] for array in arrays), known),
        len(lists),
        block_rows(len(lists), len(lists) * width),
        lambda: (np.empty(width, np.int32),),
    )
    return Groups(*map(torch.from_numpy, arrays[2:]))
