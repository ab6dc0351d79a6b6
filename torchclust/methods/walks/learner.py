"""What the one-shot and the streaming Hippocluster share: defaults, batches of walks, and reading the labels."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import torch
from torch import Tensor

from torchclust.core.labels import compact
from torchclust.core.options import Bounds, Count
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.random import derive, hashed, permutation
from torchclust_kernels.scatter import scatter_argmax
from torchclust_kernels.sparse import Csr
from torchclust_kernels.walks import first_visits, walk, walk_table

from .. import regroup
from .centres import Centres
from .consolidation import in_lost_clusters

LearningRate = Annotated[float, Bounds(above=0, below=1)]
WalkLength = Annotated[int, Bounds(at_least=2)]

SHORTEST_WALK, LONGEST_WALK = 4, 32
MOST_BATCH_VISITS = 1 << 22


class Tuning(NamedTuple):
    walk_length: int
    batch_size: int
    threshold: float

    @classmethod
    def for_graph(
        cls,
        n_nodes: int,
        n_clusters: int,
        learning_rate: float,
        walk_length: int | None,
        batch_size: Count | None,
        threshold: float | None,
    ) -> "Tuning":
        """Fill in the options that were left to follow from the graph."""
        size = max(n_nodes / n_clusters, 1)
        length = walk_length or min(max(round(1.5 * size**0.5), SHORTEST_WALK), LONGEST_WALK)
        batch = batch_size or max(3 * n_clusters, min(n_nodes // 16, MOST_BATCH_VISITS // length), 16)
        # A quarter of what one visit gives a new node, so that new nodes are not erased.
        return cls(
            length,
            batch,
            learning_rate / 4 * min(1, size / length) ** 0.5 if threshold is None else threshold,
        )


class Walker:
    """Batches of walks whose starts cycle through a shuffled order of the nodes."""

    def __init__(self, adjacency: Csr, seed: int) -> None:
        self._table, self._seed = walk_table(adjacency), seed
        self._order = permutation(derive(seed, 0), adjacency.n_rows, adjacency.device)
        self._n_drawn = 0

    def visits(self, first_walk: int, count: int, length: int) -> Tensor:
        """Walks of one half to three halves of `length`, as sets of nodes."""
        return self._walked(first_walk, *self._planned(first_walk, count, length))

    def pieces(self, n_visits: int, length: int) -> Tensor:
        """Fresh walks of just this length, with their repeats."""
        first, count = self._n_drawn, -(-n_visits // length)
        self._n_drawn += count
        starts = self._order[torch.arange(first, first + count, device=self._order.device) % len(self._order)]
        return walk(self._table, starts, length, derive(self._seed, 4, first))

    def batches(self, first_walk: int, last_walk: int, size: int, length: int) -> Iterator[Tensor]:
        """The `visits` of each batch. Many are planned at once, which spares a device most of its launches."""
        planned = size * max(1, MOST_BATCH_VISITS // (4 * size * length))
        for first in range(first_walk, last_walk, planned):
            starts, is_past = self._planned(first, min(planned, last_walk - first), length)
            for place in range(0, len(starts), size):
                yield self._walked(first + place, starts[place : place + size], is_past[place : place + size])

    def _planned(self, first_walk: int, count: int, length: int) -> tuple[Tensor, Tensor]:
        """Where each walk starts, and which of its steps lie past its end."""
        numbers = torch.arange(first_walk, first_walk + count, device=self._order.device)
        shortest, longest = max(2, length // 2), length + length // 2
        lengths = shortest + hashed(derive(self._seed, 2), numbers) % (longest - shortest + 1)
        return self._order[numbers % len(self._order)], torch.arange(longest, device=numbers.device) >= lengths[:, None]

    def _walked(self, first_walk: int, starts: Tensor, is_past: Tensor) -> Tensor:
        walks = walk(self._table, starts, is_past.shape[1], derive(self._seed, 1, first_walk))
        return first_visits(walks.masked_fill_(is_past, -1))


def read_labels(adjacency: Csr, centres: Centres) -> Tensor:
    """Step 9, for every node. Labels past the centres' mark groups of nodes that no centre reaches."""
    return regroup.spread(adjacency, centres.labels(), len(centres.scales))


def settled(adjacency: Csr, labels: Tensor, seed: int) -> Tensor:
    """Border nodes move by modularity, but a cluster that would vanish so is kept."""
    labels, count = compact(labels)
    moved, n_moved = compact(regroup.settle(adjacency, labels, seed))
    moved = inherit(moved, labels, max(count, n_moved))
    return torch.where(in_lost_clusters(labels, moved, max(count, n_moved)), labels, moved)


def inherit(labels: Tensor, old: Tensor, n_clusters: int) -> Tensor:
    """For each of up to `n_clusters` labels, a distinct old number: the one it overlaps most, if that is mutual."""
    labels, count = compact(labels)
    known = ((old >= 0) & (old < n_clusters)).nonzero().squeeze(1)
    shared = coalesce(labels[known], old[known], torch.ones_like(known).float(), (count, n_clusters))
    numbers = torch.full((count,), -1, device=labels.device)
    if shared.nnz:
        favourite = scatter_argmax(shared.values, shared.rows(), count)
        heir = scatter_argmax(shared.values, shared.indices, n_clusters)
        wanted = shared.indices[favourite].long()
        numbers = torch.where((favourite >= 0) & (heir[wanted] == favourite), wanted, -1)
    is_free = torch.ones(n_clusters + 1, dtype=torch.bool, device=labels.device).index_fill(0, numbers + 1, False)[1:]
    newcomers = (numbers < 0).nonzero().squeeze(1)
    return numbers.index_put((newcomers,), is_free.nonzero().squeeze(1)[: len(newcomers)])[labels]
