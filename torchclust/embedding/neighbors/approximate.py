"""The approximate search: small leaves give each point a first list, and its neighbours' lists improve it.

After each round, the lists of a sample are compared with the exact ones. The search ends when they are good enough,
and takes longer lists and new leaves when a round gains too little.
"""

import torch
from torch import Tensor

from torchclust_kernels.neighbors.descent import join_groups, neighborhoods, reverse_lists
from torchclust_kernels.neighbors.lists import EMPTY, empty_lists, unpacked
from torchclust_kernels.primitives.random import derive, permutation

from .cloud import Neighbors
from .exact import TIE, ExactSearch
from .leaves import leaves

WANTED_RECALL = 0.96  # on the sample, which makes 0.95 on all the points nearly sure
SAMPLED_POINTS = 500
SPARES = (5, 21, 53)  # entries of a list beyond the neighbours that are wanted, at each level of effort
MAX_ROUNDS = 12
LEAST_GAIN = 0.15  # of the recall that is still missing, for a round to be worth another
BLOCK_POINTS = 1 << 16


def approximate_neighbors(search: ExactSearch, count: int, seed: int) -> tuple[Neighbors, float]:
    """And their recall on the sample."""
    points = search.narrow
    sample = permutation(derive(seed, 0), len(points), points.device)[:SAMPLED_POINTS]
    truth = search.of(search.cloud.among(sample), count + 1).without(sample)
    lists = empty_lists(len(points), 0, points.device)
    for effort, spare in enumerate(SPARES):
        lists |= lists != EMPTY  # all are fresh again, since longer lists may take pairs that were too far
        lists = torch.cat([lists, empty_lists(len(points), count + spare - lists.shape[1], points.device)], 1)
        order = _join_leaves(points, lists, derive(seed, 1, effort))
        recall = _recall(search, sample, lists[sample, :count], truth)
        for _ in range(MAX_ROUNDS):
            if recall >= WANTED_RECALL:
                break
            _descend(points, lists, order)
            earlier, recall = recall, _recall(search, sample, lists[sample, :count], truth)
            if recall - earlier < LEAST_GAIN * (WANTED_RECALL - earlier):
                break
        if recall >= WANTED_RECALL:
            break
    indices, squares = unpacked(lists[:, :count])
    return Neighbors(indices, squares.sqrt_()), recall


def _join_leaves(points: Tensor, lists: Tensor, seed: int) -> Tensor:
    """Return an order in which nearby points come together, and so find each other's neighbours in the cache."""
    leaf_of = lists.new_zeros(len(points))
    n_leaves = 0
    for groups in leaves(points, seed):
        join_groups(points, groups, lists)
        leaf, slot = (groups.members >= 0).nonzero().unbind(1)
        leaf_of.scatter_reduce_(0, groups.members[leaf, slot].long(), leaf + n_leaves, "amax")
        n_leaves += len(groups.members)
    return leaf_of.argsort(stable=True)


def _descend(points: Tensor, lists: Tensor, order: Tensor) -> None:
    reverse = reverse_lists(lists, lists.shape[1])
    parts = [neighborhoods(lists[block], reverse[block]) for block in order.split(BLOCK_POINTS)]
    del reverse
    lists &= ~1
    for groups in parts:
        join_groups(points, groups, lists)


def _recall(search: ExactSearch, sample: Tensor, lists: Tensor, truth: Neighbors) -> float:
    """One point is as good as another at the same distance."""
    indices, _ = unpacked(lists)
    squares = search.squares_to(search.cloud.among(sample), indices)
    is_found = (indices >= 0) & (squares <= truth.distances[:, -1:].square() * (1 + TIE))
    return int(is_found.sum()) / is_found.numel()
