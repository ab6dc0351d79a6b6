"""Updating a hierarchy: the nodes whose edges have changed may move, and all others stay in their communities."""

import math
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust.core.adjacency import strengths
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact, connected_parts, each_missing_alone
from torchclust.methods.modularity.start import Start, optimise_with_fixed, start_of
from torchclust.methods.shared.multilevel.quality import QualityFunction
from torchclust.methods.shared.multilevel.results import Settings
from torchclust.methods.shared.repair.large_clusters import Split, Splitter
from torchclust_kernels.primitives.scatter import scatter_count

from .levels import Levels

ROUNDING = 1e-5
LEAST_FAN_OUT = 3


def own_strengths(graph: Graph) -> Tensor:
    return strengths(graph._adjacency.to("cpu")) * graph._largest_weight


def as_levels(initial: Any) -> Levels | None:
    """None for labels, which are a start for the first level alone."""
    if isinstance(initial, Levels):
        return initial
    if not (isinstance(initial, list | tuple) and initial and all(isinstance(one, Clustering) for one in initial)):
        return None
    return Levels.of([Clustering(level.labels, level._names, level.info, {}) for level in initial])


class Revision(NamedTuple):
    earlier: Levels
    positions: Tensor  # by node: its place among the earlier nodes, or -1
    is_held: Tensor
    seed: int

    @classmethod
    def of(cls, graph: Graph, node_strengths: Tensor, earlier: Levels, seed: int) -> "Revision":
        positions = start_of(graph, earlier[0], None).positions.cpu()
        is_held = positions >= 0
        if earlier._strengths is not None and len(positions):
            is_held &= torch.isclose(node_strengths, earlier._strengths[positions], ROUNDING, 0)
        return cls(earlier, positions, is_held & ~_in_touched_leaves(earlier, positions[is_held])[positions + 1], seed)

    def splitter(self, nodes: Tensor, depth: int) -> Splitter:
        return partial(self._split, nodes.cpu(), depth)

    def without_growth(self, finer: list[Split], top: Tensor, most_size: int) -> list[Split]:
        """A hub's community overflows in every update, and would add a level each time. Its parts stay on the last."""
        needed = math.log(max(int(scatter_count(top, len(top)).max()) / most_size, 1), LEAST_FAN_OUT) if finer else 0
        n_finer = max(len(self.earlier) - 1, math.ceil(needed), 1)
        return finer[:-1][: n_finer - 1] + finer[-1:]

    def _labels(self, nodes: Tensor, depth: int) -> Tensor:
        labels = self.earlier[min(depth, len(self.earlier) - 1)].labels.cpu()
        return labels[self.positions[nodes]].where(self.positions[nodes] >= 0, -1)

    def _split(self, nodes: Tensor, depth: int, graph: Graph, pieces: Tensor) -> Split:
        """A piece is divided as its earlier nodes were. One that was not divided is left whole, for the others."""
        before = self._labels(nodes, depth).to(graph.device)
        is_held = self.is_held[nodes].to(graph.device)
        cells = compact(pieces * (len(self.earlier[0].labels) + 1) + before)[0]
        start = compact(each_missing_alone(cells.where(before >= 0, -1)))[0]
        n_held_in_cell, n_held_in_piece = (_counts(labels, is_held) for labels in (start, pieces))
        was_divided = _counts(pieces, is_held & (n_held_in_cell < n_held_in_piece)) > 0
        if not was_divided.any():
            return Split(pieces)
        quality = QualityFunction.of_any_kind(graph, "modularity", pieces)
        settings = Settings(refine=True, max_iter=2, tolerance=0.01, seed=self.seed)
        outcome = optimise_with_fixed(quality, Start(start, [], start, is_held), settings)
        found = outcome.best.labels
        # Held nodes stay together even where no path joins them any more, so a changed cluster is split into its parts.
        parts = (len(found) + connected_parts(graph._adjacency, found)).where(_counts(found, ~is_held) > 0, found)
        return Split((len(pieces) + parts).where(was_divided, pieces), outcome.converged)


def _in_touched_leaves(earlier: Levels, held: Tensor) -> Tensor:
    """By earlier node, after one entry for new ones: whether its top community has no parts and is not held whole.

    Such a community is set free, or else a small component would stay apart for ever after it has been linked.
    """
    top, last = (level.labels.cpu() for level in (earlier[0], earlier[-1]))
    is_held = torch.zeros_like(top, dtype=torch.bool).index_fill_(0, held, True)
    is_leaf = earlier[0].sizes.cpu()[top] == earlier[-1].sizes.cpu()[last]
    return torch.nn.functional.pad(is_leaf & (_counts(top, ~is_held) > 0), (1, 0))


def _counts(labels: Tensor, is_counted: Tensor) -> Tensor:
    """By node: how many of its cluster's nodes count."""
    return scatter_count(labels[is_counted], len(labels))[labels]
