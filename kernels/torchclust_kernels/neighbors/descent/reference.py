from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.runtime.blocks import block_items

from ..lists.reference import EMPTY, NO_POINT, empty_lists, offer, packed, unpacked

ROUNDING = 1e-5  # of a product, at most, as a share of its terms


class Groups(NamedTuple):
    members: Tensor  # int32, a row for each group: distinct points, the fresh ones first, and then -1
    n_fresh: Tensor  # two members that are not fresh have met before


def join_groups(points: Tensor, groups: Groups, lists: Tensor) -> None:
    """Offer each member of a group to the lists of the others, unless neither is fresh."""
    width = groups.members.shape[1]
    size = block_items(points.device, width * (8 * points.shape[1] + 32 * width))
    for members, n_fresh in zip(groups.members.split(size), groups.n_fresh.split(size), strict=True):
        rows, others = _hopeful_pairs(points, members.long(), n_fresh, lists)
        step = block_items(points.device, 12 * points.shape[1] + 32 * lists.shape[1])
        for ones, twos in zip(rows.split(step), others.split(step), strict=True):
            is_new = (unpacked(lists[ones])[0] != twos[:, None]).all(1).nonzero().squeeze(1)
            ones = ones[is_new]
            twos = twos[is_new]
            offer(lists, ones, packed(twos, points[ones].sub_(points[twos]).square_().sum(1)))


def _hopeful_pairs(points: Tensor, members: Tensor, n_fresh: Tensor, lists: Tensor) -> tuple[Tensor, Tensor]:
    """Products find the distinct pairs of a point and another that may be nearer than the last of its list."""
    vectors = points[members] - points[members[:, :1]]
    norms = vectors.square().sum(2).mul_(1 - ROUNDING)
    squares = torch.baddbmm(norms[:, :, None] + norms[:, None], vectors, vectors.mT, alpha=-2)
    _, bounds = unpacked(lists[members, -1])
    slots = torch.arange(members.shape[1], device=points.device)
    is_pair = (slots[:, None] != slots) & (torch.minimum(slots[:, None], slots) < n_fresh[:, None, None])
    is_pair &= (members[:, :, None] >= 0) & (members[:, None] >= 0)
    group, one, other = (is_pair & (squares <= bounds[:, :, None])).nonzero().unbind(1)
    pairs = (members[group, one] * len(points) + members[group, other]).unique()
    return pairs // len(points), pairs % len(points)


def reverse_lists(lists: Tensor, length: int) -> Tensor:
    """For each point, the nearest of those whose lists have it."""
    reverse = empty_lists(len(lists), length, lists.device)
    size = block_items(lists.device, 96 * lists.shape[1])
    for first in range(0, len(lists), size):
        block = lists[first : first + size]
        rows, slots = (block != EMPTY).nonzero().unbind(1)
        keys = block[rows, slots]
        offer(reverse, unpacked(keys)[0], keys & ~(NO_POINT << 1) | (rows + first) << 1)
    return reverse


def neighborhoods(lists: Tensor, reverse: Tensor) -> Groups:
    """A group for each row, of the points in either list. One that is in both is fresh if it is so in both."""
    keys = torch.cat([lists, reverse], 1).sort(1).values
    keys[:, 1:].masked_fill_(keys[:, 1:] >> 1 == keys[:, :-1] >> 1, EMPTY)
    order = ((keys == EMPTY).long() - (keys & 1)).argsort(dim=1, stable=True)
    return Groups(unpacked(keys.gather(1, order))[0].int(), (keys & 1).sum(1))
