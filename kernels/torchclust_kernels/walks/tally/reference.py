from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.primitives.scatter import scatter_sum

from ..sparse_centroids import reinforce, strongest_centres


class Votes(NamedTuple):
    centres: Tensor  # by node, the two with most of its visits, the first slot among ties; -1 for none
    shares: Tensor  # of its visits, that those have
    scales: Tensor  # by centre: one over the root of its counts times their shares


def cast_votes(owners: Tensor, counts: Tensor, n_centres: int) -> Votes:
    shares = counts / counts.sum(1, keepdim=True).clamp_(min=1e-30)
    squares = scatter_sum((counts * shares).flatten(), owners.flatten() + 1, n_centres + 1)[1:]
    first = counts.argmax(1, keepdim=True)
    slots = torch.cat([first, counts.scatter(1, first, -1).argmax(1, keepdim=True)], 1)
    return Votes(owners.gather(1, slots), shares.gather(1, slots), squares.clamp_(min=1e-30).rsqrt().float())


def count_walks(visits: Tensor, votes: Votes, gain: float, owners: Tensor, counts: Tensor) -> None:
    """The nodes at a walk's even steps vote for the centre that gains those at its odd steps, and the other way round.

    `visits` holds a set of nodes in each row, padded with -1. The owners and counts change in place.
    """
    evens, odds = torch.nn.functional.pad(visits, (0, visits.shape[1] % 2), value=-1).unflatten(1, (-1, 2)).unbind(2)
    winners, _ = strongest_centres(torch.cat([evens, odds]), *votes)
    gains = counts.new_full((len(winners),), gain)
    reinforce(torch.cat([odds, evens]), winners, gains, owners, counts, torch.ones_like(votes.scales))
