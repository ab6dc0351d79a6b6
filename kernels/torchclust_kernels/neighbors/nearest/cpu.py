"""BLAS forms a tile of products on one thread, and a compiled pass picks out the few that are near."""

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import Array, Float32s, Int32s, Int64s, Matrix, view
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.instructions import MASK_WIDTH, lowest_bit, mask_at_least
from torchclust_kernels.runtime.threads import map_blocks

from ..lists import empty_lists
from ..lists.cpu import insert, key_of
from .reference import squared_norms

QUERIES = 256
POINTS = 1024  # a tile


@kernel
def _pick(
    products: Matrix[Float32s], first: int, norms: Float32s, query_norms: Float32s, lists: Matrix[Int64s], near: Int32s
) -> None:
    """`near` takes the negated bits of a row's squares, which order as the squares do, the other way round."""
    width = products.shape[1]
    near[width:] = -(2**31)
    for query in range(len(products)):
        row = products[query]
        best = lists[query]
        own = query_norms[query]
        for column in range(unsigned(width)):
            square = np.float32(norms[column] - (row[column] + row[column]) + own)
            near[column] = -np.maximum(square.view(np.int32), 0)
        for start in range(0, width, MASK_WIDTH):
            mask = mask_at_least(near, start, np.int32(-(best[-1] >> 32)))
            while mask:
                point = start + lowest_bit(mask)
                mask &= mask - unsigned(1)
                key = key_of(first + point, -near[point])
                if key < best[-1]:
                    insert(best, key)


def nearest_points(queries: Tensor, points: Tensor, count: int) -> Tensor:
    norms = view(squared_norms(points))
    lists = empty_lists(len(queries), count, points.device)
    width = min(POINTS, len(points))

    def search(start: int, stop: int, room: Tensor, near: Array) -> None:
        block = queries[start:stop]
        block_norms = view(squared_norms(block))
        for first in range(0, len(points), POINTS):
            tile = points[first : first + POINTS]
            products = torch.mm(block, tile.T, out=room[: len(block) * len(tile)].view(len(block), -1))
            _pick(products.numpy(), first, norms[first:], block_norms, lists.numpy()[start:stop], near)

    def scratch() -> tuple[Tensor, Array]:
        return torch.empty(height * width, dtype=torch.float32), np.empty(width + MASK_WIDTH, np.int32)

    height = min(QUERIES * POINTS // width, 4 * QUERIES)
    map_blocks(search, len(queries), height, scratch, calls_torch=True)
    return lists
