"""Small overlapping groups of nearby points, from which an approximate search starts.

Some points are drawn as leaders, and each point follows its nearest few. The followers of one leader are then divided
in the same way. With two levels, a point is compared with a number of leaders that grows as the root of all points.
"""

import math
from collections.abc import Iterator

import torch
from torch import Tensor

from torchclust_kernels.neighbors.descent import Groups
from torchclust_kernels.neighbors.lists import unpacked
from torchclust_kernels.neighbors.nearest import nearest_points
from torchclust_kernels.primitives.random import derive, permutation
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.runtime.threads import map_items, n_threads
from torchclust_kernels.sparse import offsets, ranges

FOLLOWED = (4, 3)  # leaders, on each level
LEAF = 192  # points, on average
WIDEST = 384
BUCKETS_PER_THREAD = 16


def leaves(points: Tensor, seed: int) -> Iterator[Groups]:
    """Those of a few leaders at a time."""
    n_leaders = math.isqrt(len(points) * math.prod(FOLLOWED) // LEAF) + 1
    followers, sizes = _followers(points, n_leaders, FOLLOWED[0], derive(seed))
    buckets = [bucket for bucket in followers.split(sizes.tolist()) if len(bucket)]
    n_at_once = BUCKETS_PER_THREAD * n_threads()

    def divide(index: int) -> tuple[Tensor, Tensor]:
        return _divided(points, buckets[index], derive(seed, index))

    for first in range(0, len(buckets), n_at_once):
        indices = range(first, min(first + n_at_once, len(buckets)))
        members, leaf_sizes = zip(*map_items(divide, indices, in_threads=points.is_cpu), strict=True)
        yield _as_groups(torch.cat(members), torch.cat(leaf_sizes))


def _divided(points: Tensor, bucket: Tensor, seed: int) -> tuple[Tensor, Tensor]:
    nearby = points.index_select(0, bucket).sub_(points[bucket[0]])
    positions, sizes = _followers(nearby, len(bucket) * FOLLOWED[1] // LEAF, FOLLOWED[1], seed)
    return bucket[positions].int(), sizes


def _followers(points: Tensor, n_leaders: int, n_followed: int, seed: int) -> tuple[Tensor, Tensor]:
    """The positions of each leader's followers, leader by leader, and their numbers."""
    n_followed, n_leaders = (n_followed, n_leaders) if n_leaders > n_followed else (1, 1)
    leaders = points[permutation(seed, len(points), points.device)[:n_leaders]]
    followed = unpacked(nearest_points(points, leaders, n_followed))[0].flatten()
    return followed.argsort(stable=True) // n_followed, scatter_count(followed, n_leaders)


def _as_groups(members: Tensor, sizes: Tensor) -> Groups:
    """A leaf that is too wide is dealt out into several."""
    n_parts = -(-sizes // WIDEST)
    leaf_of, ranks = ranges(torch.zeros_like(sizes), sizes, len(members))
    parts = n_parts[leaf_of]
    table = members.new_full((int(n_parts.sum()), WIDEST), -1)
    table[offsets(n_parts)[leaf_of] + ranks % parts, ranks // parts] = members
    return Groups(table, (table >= 0).sum(1))
