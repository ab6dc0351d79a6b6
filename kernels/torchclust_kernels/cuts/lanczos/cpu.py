import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int64s,
    Matrix,
    Rows,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit_vectorised, kernel, unsigned
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr

from .reference import EXHAUSTED, LIFT


@jit_vectorised
def _dot(one: Array, other: Array) -> float:
    total = np.float32(0)
    for index in range(len(one)):
        total += one[index] * other[index]
    return total


@kernel
def _blocks(
    start: int,
    stop: int,
    matrix: Rows,
    diagonal: Float32s,
    spike: Float32s,
    starts: Int64s,
    basis: Matrix[Float32s],
    alphas: Matrix[Float32s],
    betas: Matrix[Float32s],
) -> None:
    """`basis` has a spare last row, and starts with the first vector."""
    indptr, columns, values = matrix
    for block in range(start, stop):
        first = starts[block]
        last = starts[block + 1]
        vector = basis[0, first:last]
        beta = np.float32(0)
        length = np.sqrt(max(_dot(vector, vector), np.float32(1e-30)))
        for index in range(len(vector)):
            vector[index] = vector[index] / length + np.float32(LIFT)
        for step in range(len(basis) - 1):
            whole = basis[step]
            before = basis[max(step - 1, 0), first:last]
            vector = whole[first:last]
            image = basis[step + 1, first:last]
            along = _dot(spike[first:last], vector)
            for node in range(unsigned(first), unsigned(last)):
                total = diagonal[node] * whole[node] - spike[node] * along
                for entry in range(unsigned(indptr[node]), unsigned(indptr[node + unsigned(1)])):
                    total += values[entry] * whole[columns[entry]]
                image[node - unsigned(first)] = total
            alpha = alphas[block, step] = _dot(image, vector)
            for index in range(len(image)):
                image[index] -= alpha * vector[index] + beta * before[index]
            scale = abs(alpha) + beta
            beta = np.sqrt(_dot(image, image))
            if beta <= EXHAUSTED * scale:
                image[:] = 0
                break
            betas[block, step] = beta
            for index in range(len(image)):
                image[index] /= beta


def lanczos(
    matrix: Csr, diagonal: Tensor, spike: Tensor, starts: Tensor, vector: Tensor, steps: int
) -> tuple[Tensor, Tensor, Tensor]:
    n_blocks = len(starts) - 1
    basis = np.zeros((steps + 1, matrix.n_rows), np.float32)
    alphas, betas = np.zeros((2, n_blocks, steps), np.float32)
    basis[0] = view(vector)
    map_blocks(
        lambda start, stop: _blocks(
            start, stop, views(matrix), view(diagonal), view(spike), view(starts), basis, alphas, betas
        ),
        n_blocks,
        block_rows(n_blocks, steps * matrix.nnz),
    )
    return torch.from_numpy(basis[:-1]), torch.from_numpy(alphas), torch.from_numpy(betas)
