"""The threads first share the walks, to choose their centres, and then the nodes, to count."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import Float32s, Float64s, Int32s, Matrix, UInt32s, view
from torchclust_kernels.runtime.compiled import jit_inline, kernel, unsigned
from torchclust_kernels.runtime.instructions import load_half, matching_or_least, prefetch
from torchclust_kernels.runtime.threads import block_rows, map_blocks, n_threads

from ..sparse_centroids.reference import SLOTS
from .reference import Votes

LOW_WORD = 0xFFFFFFFF
BATCH = 128  # visits whose nodes are fetched before any is counted, so that their cache misses overlap


class _Slots(NamedTuple):
    owners: Matrix[Int32s]
    counts: Matrix[Float32s]


class _Votes(NamedTuple):
    centres: Matrix[Int32s]
    shares: Matrix[Float32s]
    scales: Float32s


@jit_inline
def _bits(value: np.float32) -> int:
    """They rise with the value. Comparing such keys needs no branch, which would be mispredicted half the time."""
    return np.int64(np.float32(value).view(np.int32))


@kernel
def _cast(slots: _Slots, centres: Matrix[Int32s], shares: Matrix[Float32s], squares: Float64s) -> None:
    owners, counts = slots
    for node in range(len(owners)):
        total = np.float32(0)
        most = next_most = 0
        for slot in range(SLOTS):
            total += counts[node, slot]
            key = (_bits(counts[node, slot]) + 1) * SLOTS - 1 - slot
            next_most = max(next_most, min(most, key))
            most = max(most, key)
        inverse = np.float32(1) / max(total, np.float32(1e-30))
        for slot in range(SLOTS):  # a free slot adds to a place of its own, so that no sum waits for the last
            place = owners[node, slot] + SLOTS if owners[node, slot] >= 0 else slot
            squares[unsigned(place)] += counts[node, slot] * (counts[node, slot] * inverse)
        for rank, key in enumerate((most, next_most)):
            centres[node, rank] = owners[node, SLOTS - 1 - key % SLOTS]
            shares[node, rank] = counts[node, SLOTS - 1 - key % SLOTS] * inverse


def cast_votes(owners: Tensor, counts: Tensor, n_centres: int) -> Votes:
    centres = np.empty((len(owners), 2), np.int32)
    shares = np.empty((len(owners), 2), np.float32)
    squares = np.zeros(SLOTS + n_centres)
    _cast(_Slots(view(owners), view(counts)), centres, shares, squares)
    scales = (squares[SLOTS:].clip(min=1e-30) ** -0.5).astype(np.float32)
    return Votes(*map(torch.from_numpy, (centres, shares, scales)))


@kernel
def _choose(visits: Matrix[Int32s], votes: _Votes, winners: Matrix[Int32s], sums: Float32s, listed: UInt32s) -> None:
    centres, shares, scales = votes
    for row in range(len(visits)):
        for node in visits[min(row + 2, len(visits) - 1)]:
            prefetch(centres, 2 * node)
            prefetch(shares, 2 * node)
        for parity in range(2):
            count = unsigned(0)
            for step in range(parity, visits.shape[1], 2):
                is_visit = np.float32(visits[row, step] >= 0)
                node = unsigned(max(visits[row, step], 0))
                for rank in range(2):
                    centre = unsigned(max(centres[node, rank], 0))
                    share = is_visit * shares[node, rank]
                    listed[count] = centre
                    count += unsigned((sums[centre] == 0) & (share > 0))
                    sums[centre] += share
            most = LOW_WORD
            for centre in listed[: np.int64(count)]:
                most = max(most, _bits(sums[centre] * scales[centre]) << 32 | LOW_WORD - 1 - np.int64(centre))
                sums[centre] = 0
            winners[row, 1 - parity] = LOW_WORD - 1 - (most & LOW_WORD)


@jit_inline
def _add(slots: _Slots, nodes: UInt32s, centres: Int32s, n_held: int, gain: np.float32) -> None:
    """A node with no slot for the centre gives up its weakest."""
    owners, counts = slots
    for held in range(n_held):
        node = unsigned(nodes[held])
        centre = centres[held]
        least = matching_or_least(load_half(owners, node), load_half(counts, node), centre)
        position = unsigned(least & SLOTS - 1)
        owners[node, position] = centre
        counts[node, position] = counts[node, position] * np.float32(least < SLOTS) + gain


@kernel
def _count(
    visits: Matrix[Int32s],
    winners: Matrix[Int32s],
    gain: float,
    first: int,
    last: int,
    slots: _Slots,
    nodes: UInt32s,
    centres: Int32s,
) -> None:
    n_held = 0
    for row in range(len(visits)):
        for step in range(visits.shape[1]):
            node = visits[row, step]
            nodes[unsigned(n_held)] = node
            centres[unsigned(n_held)] = winners[row, step & 1]
            n_held += (node >= first) & (node < last) & (winners[row, step & 1] >= 0)
        if n_held >= BATCH or row == len(visits) - 1:
            for node in nodes[:n_held]:
                prefetch(slots.owners, node * SLOTS)
                prefetch(slots.counts, node * SLOTS)
            _add(slots, nodes, centres, n_held, np.float32(gain))
            n_held = 0


def count_walks(visits: Tensor, votes: Votes, gain: float, owners: Tensor, counts: Tensor) -> None:
    rows = view(visits)
    length = rows.shape[1]
    arrays = _Votes(*map(view, votes))
    slots = _Slots(owners.numpy(), counts.numpy())
    winners = np.empty((len(rows), 2), np.int32)
    map_blocks(
        lambda start, stop, *scratch: _choose(rows[start:stop], arrays, winners[start:stop], *scratch),
        len(rows),
        block_rows(len(rows), rows.size),
        lambda: (np.zeros(len(votes.scales), np.float32), np.empty(length + 2, np.uint32)),
    )
    map_blocks(
        lambda first, last, *batch: _count(rows, winners, gain, first, last, slots, *batch),
        len(owners),
        max(block_rows(len(owners), rows.size), -(-len(owners) // n_threads())),
        lambda: (np.empty(BATCH + length, np.uint32), np.empty(BATCH + length, np.int32)),
    )
