"""Clusters from walks alone: too many small centres are learned, merged by their overlap, and learned again.

k-means that starts with k centres leaves two in one community and one in two. Pieces seldom span communities,
and merging them decides between whole groups of nodes.
"""

from collections.abc import Callable
from math import isclose

import torch
from torch import Tensor

from torchclust_kernels.primitives.random import derive
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.sparse import positions_in
from torchclust_kernels.walks.sampling import first_visits

from ..shared.repair.count import merge_by_ties
from ..shared.walk_kmeans.centres import Centres
from .tally import Tally

# From a number of visits and a length, to that many visits as rows of walks, padded with -1.
Source = Callable[[int, int], Tensor]

PIECES_PER_CLUSTER = 4
USUAL_PIECE = 30
SMALLEST_PIECE = 3  # nodes
# A walk is about as long as two stays in one cluster, within these bounds.
STAYS = 2
SHORTEST_WALK = 4
LONGEST_WALK = 16
# A round's visits for each node: at least these, and on a small graph, where they cost little, up to those.
MIN_VISITS = 6
MAX_VISITS = 100
CHEAP_VISITS = 1 << 16
SEEDING_WALKS = 2  # for each piece
SEEDING_ROUNDS = 4
SPLITTING_ROUNDS = 4
MAX_ROUNDS = 20
HEAD_START = 0.1  # the weight of a node's first label, beside a round's mean visits
# Learning ends when a round moves under this share of the nodes, or one in as many as it visits each: chance does that.
MAX_MOVED_SHARE = 0.02
STEADY = 0.05


def in_lost_clusters(before: Tensor, after: Tensor, n_clusters: int) -> Tensor:
    """The nodes whose cluster has no node afterwards. -1 is no cluster."""
    return (scatter_count(after + 1, n_clusters + 1)[before + 1] == 0) & (before >= 0)


class Consolidation:
    def __init__(self, source: Source, n_nodes: int, n_clusters: int, walk_length: int | None, seed: int) -> None:
        self._source = source
        self._n_nodes = n_nodes
        self._n_clusters = n_clusters
        self._seed = seed
        self._is_length_fixed = walk_length is not None
        self._n_visits = min(max(CHEAP_VISITS, MIN_VISITS * n_nodes), MAX_VISITS * n_nodes)
        self.walk_length = walk_length or SHORTEST_WALK
        self.rounds = self.n_walks = 0
        self.converged = False

    def afresh(self) -> Tally:
        pieces = self._pieces()
        labels = pieces.labels()
        ties = pieces.ties()
        has_nodes = scatter_count(labels + 1, pieces.n_centres + 1)[1:] > 0
        held = has_nodes.nonzero().squeeze(1)
        ties = ties.keep(has_nodes[ties.indices]).among(held)
        groups = merge_by_ties(ties, torch.arange(len(held), device=held.device), self._n_clusters)
        merged = groups[positions_in(held, pieces.n_centres)[labels]].masked_fill(labels < 0, -1)
        return self.from_labels(merged)

    def from_labels(self, labels: Tensor) -> Tally:
        """-1 is no label. A cluster that would die on the way gets its nodes back."""
        tally = Tally.of_labels(labels, HEAD_START / self._n_nodes, self._n_clusters)
        self.converged = self._learn(tally, MAX_ROUNDS // 2)
        if not self.converged:  # nodes on a tie go to and fro for ever, but that changes no modularity
            halfway = tally.modularity()
            self.converged = self._learn(tally, MAX_ROUNDS // 2) or isclose(tally.modularity(), halfway, rel_tol=STEADY)
        lost = in_lost_clusters(labels, tally.labels(), self._n_clusters).nonzero().squeeze(1)
        return tally.with_rows(lost, Tally.of_labels(labels[lost], 1 / self._n_nodes, self._n_clusters))

    def _pieces(self) -> Tally:
        wanted = max(PIECES_PER_CLUSTER * self._n_clusters, self._n_nodes // USUAL_PIECE)
        n_pieces = max(min(wanted, self._n_nodes // SMALLEST_PIECE), self._n_clusters)
        walks = self._source(SEEDING_WALKS * n_pieces * self.walk_length, self.walk_length)
        centres = Centres.empty(self._n_nodes, n_pieces, walks.device)
        centres.seed(first_visits(walks), derive(self._seed, 3), SEEDING_ROUNDS)
        tally = Tally.of_centres(centres)
        self._learn(tally, SPLITTING_ROUNDS)
        return tally

    def _learn(self, tally: Tally, most_rounds: int) -> bool:
        """Return whether a round moved few enough nodes."""
        labels = tally.labels()
        for _ in range(most_rounds):
            walks = self._source(self._n_visits, self.walk_length)
            tally.learn(first_visits(walks))
            before = labels
            labels = tally.labels()
            self.rounds += 1
            self.n_walks += len(walks)
            ones = labels[walks[:, 0]]
            others = labels[walks[:, 1]]
            is_step = (walks[:, 1] >= 0) & (ones >= 0)
            counts = torch.stack([is_step.sum(), (is_step & (ones != others)).sum(), (labels != before).sum()])
            n_steps, n_leaving, n_moved = counts.tolist()
            if not self._is_length_fixed:
                self.walk_length = min(max(round(STAYS * n_steps / max(n_leaving, 1)), SHORTEST_WALK), LONGEST_WALK)
            if n_moved <= max(MAX_MOVED_SHARE, self._n_nodes / self._n_visits) * self._n_nodes:
                return True
        return False
