"""Finding the points that repeat an earlier one."""

from collections.abc import Callable

import torch
from torch import Tensor

from torchclust_kernels.primitives.random import bits
from torchclust_kernels.primitives.scatter import scatter_min

from .cloud import Cloud

# A model gives one text slightly different vectors in different batches. From this width on, no two points
# are so close by chance.
EMBEDDING_WIDTH = 32
ROUNDING = 4e-6  # of a vector's length
SAMPLED_COLUMNS = 16
CELLS = 1 << 10  # into which the range of a sampled column is cut


def first_copies(cloud: Cloud) -> Tensor:
    """For each point, the first that is the same."""
    firsts = _firsts(cloud, lambda points: points.float().add_(0).view(torch.int32), 0)
    if cloud.width < EMBEDDING_WIDTH:
        return firsts
    distinct, number_of = firsts.unique(return_inverse=True)
    stride = cloud.width // SAMPLED_COLUMNS
    near = _firsts(cloud.among(distinct), lambda points: (points[:, ::stride] * CELLS).round_().int(), ROUNDING)
    return distinct[near[number_of]]


def _firsts(cloud: Cloud, codes_of: Callable[[Tensor], Tensor], tolerance: float) -> Tensor:
    """A point is compared with the first that has the same hash of its codes."""
    factors = bits(0, cloud.width, cloud.device)

    def hashed(block: slice) -> Tensor:
        codes = codes_of(cloud.at(block))
        return (codes ^ codes >> 16).long().mul_(factors[: codes.shape[1]]).sum(1)

    hashes = cloud.map(hashed)
    kinds, kind_of = hashes.unique(return_inverse=True)
    numbers = torch.arange(cloud.n_points, device=cloud.device)
    firsts = scatter_min(numbers, kind_of, len(kinds))[kind_of]
    suspects = (firsts < numbers).nonzero().squeeze(1)
    for block in cloud.among(suspects).blocks(2):
        own = suspects[block]
        points = cloud.at(own)
        is_same = (points - cloud.at(firsts[own])).norm(dim=1) <= tolerance * points.norm(dim=1)
        firsts[own] = torch.where(is_same, firsts[own], own)
    return firsts
