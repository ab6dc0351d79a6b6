from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.hashing.reference import GOLDEN_32
from torchclust_kernels.primitives.random_cpu import hashed
from torchclust_kernels.runtime.arrays import (
    Int32s,
    Int64s,
    Matrix,
    view,
)
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.threads import block_rows, map_blocks

from .alias import COIN, WalkTable

ABREAST = 64  # walks that step together, so that their cache misses overlap


class _Table(NamedTuple):
    """A `WalkTable` as arrays."""

    indptr: Int64s
    neighbors: Int32s
    odds: Int32s
    aliases: Int32s


@kernel
def _walk(start: int, stop: int, table: _Table, seed: int, walks: Matrix[Int32s], edges: Int64s, coins: Int64s) -> None:
    indptr, neighbors, odds, aliases = table
    for base in range(start, stop, ABREAST):
        count = min(ABREAST, stop - base)
        for step in range(1, walks.shape[1]):
            for lane in range(count):
                here = unsigned(walks[base + lane, step - 1])
                first = indptr[here]
                bits = hashed(seed, base + lane, step)
                degree = indptr[here + unsigned(1)] - first
                edges[lane] = first + ((bits >> 31) * degree >> 32) if degree else -1
                coins[lane] = bits & (COIN - 1)
                prefetch(neighbors, edges[lane])
            for lane in range(count):
                edge = edges[lane]
                if edge < 0:
                    there = walks[base + lane, step - 1]
                elif len(odds) and coins[lane] >= odds[edge]:
                    there = aliases[edge]
                else:
                    there = neighbors[edge]
                walks[base + lane, step] = there
                prefetch(indptr, there)


def walk(table: WalkTable, starts: Tensor, length: int, seed: int) -> Tensor:
    arrays = _Table(*map(view, table))
    walks = np.empty((len(starts), length), np.int32)
    walks[:, 0] = view(starts)
    map_blocks(
        lambda start, stop, *lanes: _walk(start, stop, arrays, seed, walks, *lanes),
        len(walks),
        block_rows(len(walks), walks.size),
        lambda: (np.empty(ABREAST, np.int64), np.empty(ABREAST, np.int64)),
    )
    return torch.from_numpy(walks)


@kernel
def _first_visits(walks: Matrix[Int32s], visits: Matrix[Int32s], table: Int64s) -> None:
    """`table` is an open-addressed set of (row, node), at most a quarter full of the current row."""
    mask = unsigned(len(table) - 1)
    table[:] = -1
    for row in range(len(walks)):
        for step in range(walks.shape[1]):
            node = walks[row, step]
            if node >= 0:
                key = row << 32 | node
                slot = unsigned(node * GOLDEN_32 >> 15) & mask
                while table[slot] >> 32 == row and table[slot] != key:
                    slot = (slot + unsigned(1)) & mask
                node = -1 if table[slot] == key else node
                table[slot] = key
            visits[row, step] = node


def first_visits(walks: Tensor) -> Tensor:
    nodes = view(walks, torch.int32)
    visits = np.empty(walks.shape, np.int32)
    map_blocks(
        lambda start, stop, table: _first_visits(nodes[start:stop], visits[start:stop], table),
        len(nodes),
        block_rows(len(nodes), nodes.size),
        lambda: (np.empty(8 << nodes.shape[1].bit_length(), np.int64),),
    )
    return torch.from_numpy(visits)
