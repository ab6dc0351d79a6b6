"""The lowest eigenvectors of the normalised Laplacian, by Chebyshev-filtered subspace iteration.

All the work is products of the sparse matrix with a block of vectors, which suits any device.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from torchclust.core.adjacency import strengths
from torchclust_kernels.primitives.dense import in_two_steps, membership, multiply, symmetric_eigenpairs
from torchclust_kernels.primitives.random import normal
from torchclust_kernels.primitives.scatter import scatter_sum
from torchclust_kernels.sparse import Csr

MAX_ROUNDS = 60
TOLERANCE = 2e-3
# A filter may stretch the block by this much, which float32 can still pull apart, and have at most this degree.
MAX_GAIN = 3000
MAX_DEGREE = 40


def smoothest_vectors(
    adjacency: Csr, parts: Tensor, n_parts: int, count: int, regularization: float, seed: int
) -> tuple[Tensor, Tensor, bool]:
    """`count` eigenvectors, leaving out each component's constant one; those, as one vector; and whether
    all converged.

    Each node gets `regularization` times its component's mean strength as faint edges to the whole component, after
    Amini, Chen, Bickel and Levina. Then a dangling tree is no longer the cheapest thing to cut off.
    """
    members = membership(parts, n_parts)
    runs, of_runs = in_two_steps(members)
    sizes = strengths(adjacency)
    n_members = members.lengths()[parts]
    added = regularization * scatter_sum(sizes, parts, n_parts)[parts] / n_members
    sizes = sizes + added
    constant = torch.where(sizes > 0, sizes / scatter_sum(sizes, parts, n_parts)[parts], 1).sqrt().float()
    faint = torch.where(sizes > 0, added / n_members / sizes, 0).sqrt().float()
    matrix = adjacency.with_values(
        (adjacency.values / (sizes[adjacency.rows()].sqrt() * sizes[adjacency.indices].sqrt())).float()
    )

    def along(vector: Tensor, block: Tensor) -> Tensor:
        """v vᵀ block, in each component."""
        dots = multiply(of_runs, multiply(runs.with_values(vector[runs.indices]), block))
        return vector[:, None] * (dots if n_parts == 1 else dots[parts])

    def times(block: Tensor) -> Tensor:
        product = multiply(matrix, block)
        return product.add_(along(faint, block)) if regularization else product

    width = count + max(8, count // 5)
    if 3 * width >= adjacency.n_rows - n_parts:
        identity = torch.eye(adjacency.n_rows, device=parts.device)
        vectors = symmetric_eigenpairs(times(identity) - 4 * along(constant, identity))[1]
        return vectors.flip(1)[:, :count], constant, True

    block = normal(seed, (adjacency.n_rows, width), parts.device)
    edge = 0.0
    for _ in range(MAX_ROUNDS):
        block = _filtered(times, block, edge)
        block = _orthonormal(block - along(constant, block))
        image = times(block)
        values, rotation = (part.flip(-1) for part in symmetric_eigenpairs(block.T @ image))
        block = block @ rotation
        edge = min(max(float(values[-1]), -0.5), 0.9999)
        residual = (image @ rotation[:, :count] - block[:, :count] * values[:count]).norm(dim=0)
        if bool((residual <= TOLERANCE * (1 - values[count - 1]).clamp(min=1e-4).sqrt()).all()):
            return block[:, :count], constant, True
    return block[:, :count], constant, False


def _filtered(times: Callable[[Tensor], Tensor], block: Tensor, edge: float) -> Tensor:
    """Apply the Chebyshev polynomial that is small on eigenvalues from −1 to `edge`, and grows fastest above."""
    centre = (edge - 1) / 2
    radius = (edge + 1) / 2
    degree = min(MAX_DEGREE, int(math.acosh(MAX_GAIN) / math.acosh((1 - centre) / radius)))
    before = block
    current = times(block).sub_(block, alpha=centre).div_(radius)
    for _ in range(degree - 1):
        before, current = (
            current,
            times(current).sub_(current, alpha=centre).mul_(2 / radius).sub_(before),
        )
    return current


def _orthonormal(block: Tensor) -> Tensor:
    on_host = block.device.type == "mps"  # which has no QR
    return torch.linalg.qr(block.cpu() if on_host else block).Q.to(block.device).contiguous()
