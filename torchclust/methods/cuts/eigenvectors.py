"""The lowest eigenvectors of the normalised Laplacian, by Chebyshev-filtered subspace iteration.

All the work is products of the sparse matrix with a block of vectors, which suits any device.
"""

import math

import torch
from torch import Tensor

from torchclust_kernels.dense import membership, multiply, symmetric_eigenpairs
from torchclust_kernels.random import normal
from torchclust_kernels.scatter import scatter_sum
from torchclust_kernels.sparse import Csr

from ..regroup import strengths

MOST_ROUNDS, TOLERANCE = 60, 2e-3
# A filter may stretch the block by this much, which float32 can still pull apart, and have at most this degree.
MOST_GAIN, MOST_DEGREE = 3000, 40


def smoothest_vectors(
    adjacency: Csr, parts: Tensor, n_parts: int, count: int, seed: int
) -> tuple[Tensor, Tensor, bool]:
    """`count` eigenvectors, leaving out each component's constant one; those, as one vector; and whether
    all converged.
    """
    sizes, members = strengths(adjacency), membership(parts, n_parts)
    constant = torch.where(sizes > 0, sizes / scatter_sum(sizes, parts, n_parts)[parts], 1).sqrt().float()
    matrix = adjacency.with_values(
        (adjacency.values / (sizes[adjacency.rows()].sqrt() * sizes[adjacency.indices].sqrt())).float()
    )

    def constant_part(block: Tensor) -> Tensor:
        return constant[:, None] * multiply(members, constant[:, None] * block)[parts]

    width = count + max(8, count // 5)
    if 3 * width >= adjacency.n_rows - n_parts:
        identity = torch.eye(adjacency.n_rows, device=parts.device)
        vectors = symmetric_eigenpairs(multiply(matrix, identity) - 4 * constant_part(identity))[1]
        return vectors.flip(1)[:, :count], constant, True

    block, edge = normal(seed, (adjacency.n_rows, width), parts.device), 0.0
    for _ in range(MOST_ROUNDS):
        block = _filtered(matrix, block, edge)
        block = _orthonormal(block - constant_part(block))
        image = multiply(matrix, block)
        values, rotation = (part.flip(-1) for part in symmetric_eigenpairs(block.T @ image))
        block, edge = block @ rotation, min(max(float(values[-1]), -0.5), 0.9999)
        residual = (image @ rotation[:, :count] - block[:, :count] * values[:count]).norm(dim=0)
        if bool((residual <= TOLERANCE * (1 - values[count - 1]).clamp(min=1e-4).sqrt()).all()):
            return block[:, :count], constant, True
    return block[:, :count], constant, False


def _filtered(matrix: Csr, block: Tensor, edge: float) -> Tensor:
    """Apply the Chebyshev polynomial that is small on eigenvalues from −1 to `edge`, and grows fastest above."""
    centre, radius = (edge - 1) / 2, (edge + 1) / 2
    degree = min(MOST_DEGREE, int(math.acosh(MOST_GAIN) / math.acosh((1 - centre) / radius)))
    before, current = block, multiply(matrix, block).sub_(block, alpha=centre).div_(radius)
    for _ in range(degree - 1):
        before, current = (
            current,
            multiply(matrix, current).sub_(current, alpha=centre).mul_(2 / radius).sub_(before),
        )
    return current


def _orthonormal(block: Tensor) -> Tensor:
    on_host = block.device.type == "mps"  # which has no QR
    return torch.linalg.qr(block.cpu() if on_host else block).Q.to(block.device).contiguous()
