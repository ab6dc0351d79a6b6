"""The products come from BLAS, a cache-sized block at a time; only the search for the least is compiled."""

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Float32s,
    Int32s,
    Matrix,
    view,
)
from torchclust_kernels.runtime.compiled import kernel_vectorised

BLOCK_CELLS = 1 << 19


@kernel_vectorised
def _least(products: Matrix[Float32s], norms: Float32s, indices: Int32s, values: Float32s) -> None:
    """`products` has a row for each centre, so that the inner loop runs along the points in vectors."""
    values[:] = np.inf
    for centre in range(len(products)):
        row = products[centre]
        norm = norms[centre]
        for point in range(len(row)):
            value = norm + row[point]
            indices[point] = np.int32(centre) if value < values[point] else indices[point]
            values[point] = min(value, values[point])


def nearest_centres(points: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    norms = view(centres.square().sum(1))
    doubled = -2 * centres
    indices = np.zeros(len(points), np.int32)
    values = np.empty(len(points), np.float32)
    size = max(256, BLOCK_CELLS // len(centres))
    buffer = points.new_empty(len(centres) * min(size, len(points)))
    for start in range(0, len(points), size):
        block = points[start : start + size]
        products = torch.mm(doubled, block.T, out=buffer[: len(centres) * len(block)].view(len(centres), -1))
        _least(products.numpy(), norms, indices[start : start + size], values[start : start + size])
    squares = torch.linalg.vector_norm(points, dim=1).square_()
    return torch.from_numpy(indices).long(), squares.add_(torch.from_numpy(values)).clamp_(min=0)
