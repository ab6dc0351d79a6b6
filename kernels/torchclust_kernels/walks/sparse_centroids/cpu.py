from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Float64s,
    Int32s,
    Int64s,
    Matrix,
    UInt32s,
    view,
)
from torchclust_kernels.runtime.compiled import jit, kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.threads import block_rows, map_blocks


class _Centres(NamedTuple):
    owners: Matrix[Int32s]
    weights: Matrix[Float32s]
    scales: Float32s


@jit
def _ask_for(nodes: Array, owners: Array, weights: Array) -> None:
    for node in nodes:
        prefetch(owners, node * owners.shape[1])
        prefetch(weights, node * owners.shape[1])


@kernel
def _strongest(
    visits: Matrix[Int32s], centres: _Centres, winners: Int64s, totals: Float32s, sums: Float32s, listed: UInt32s
) -> None:
    owners, weights, scales = centres
    for row in range(len(visits)):
        _ask_for(visits[min(row + 1, len(visits) - 1)], owners, weights)
        count = unsigned(0)
        for node in visits[row]:
            for slot in range(owners.shape[1] if node >= 0 else 0):
                centre = owners[unsigned(node), slot]
                if centre >= 0:
                    listed[count] = centre
                    count += unsigned(sums[unsigned(centre)] == 0)
                    sums[unsigned(centre)] += weights[unsigned(node), slot]
        winner = -1
        most = np.float32(0)
        for centre in listed[: np.int64(count)]:
            total = sums[centre] * scales[centre]
            if total > most or (total == most and centre < winner):
                winner = np.int64(centre)
                most = total
            sums[centre] = 0
        winners[row] = winner
        totals[row] = most


def strongest_centres(visits: Tensor, owners: Tensor, weights: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
    rows = view(visits)
    centres = _Centres(view(owners), view(weights), view(scales))
    winners = np.empty(len(rows), np.int64)
    totals = np.empty(len(rows), np.float32)
    map_blocks(
        lambda start, stop, *scratch: _strongest(
            rows[start:stop], centres, winners[start:stop], totals[start:stop], *scratch
        ),
        len(rows),
        block_rows(len(rows), rows.size),
        lambda: (np.zeros(len(scales), np.float32), np.empty(rows.shape[1] * owners.shape[1] + 1, np.uint32)),
    )
    return torch.from_numpy(winners), torch.from_numpy(totals)


@kernel
def _reinforce(visits: Matrix[Int32s], winners: Int64s, gains: Float32s, centres: _Centres, change: Float64s) -> None:
    owners, weights, scales = centres
    for row in range(len(visits)):
        _ask_for(visits[min(row + 1, len(visits) - 1)], owners, weights)
        winner = winners[row]
        for node in visits[row]:
            if node < 0 or winner < 0:
                continue
            names = owners[unsigned(node)]
            values = weights[unsigned(node)]
            position = -1
            for slot in range(len(names)):
                position = slot if names[slot] == winner else position
            if position < 0:
                weakest = np.inf
                for slot in range(len(names)):
                    weight = values[slot] * scales[names[slot]] if names[slot] >= 0 else -1.0
                    if weight < weakest:
                        position = slot
                        weakest = weight
                if names[position] >= 0:
                    change[names[position]] -= np.float64(values[position]) ** 2
                names[position] = winner
                values[position] = 0
            before = np.float64(values[position])
            values[position] += gains[row]
            change[winner] += np.float64(values[position]) ** 2 - before**2


def reinforce(
    visits: Tensor, winners: Tensor, gains: Tensor, owners: Tensor, weights: Tensor, scales: Tensor
) -> Tensor:
    change = np.zeros(len(scales))
    _reinforce(
        view(visits), view(winners), view(gains), _Centres(owners.numpy(), weights.numpy(), view(scales)), change
    )
    return torch.from_numpy(change)
