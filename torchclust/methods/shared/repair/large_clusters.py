"""Splitting the clusters that are too large, until none is left."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.graph import Graph, induced_graph
from torchclust.core.labels import by_size, compact, connected_parts
from torchclust_kernels.primitives.random import derive, permutation
from torchclust_kernels.primitives.scatter import scatter_count, scatter_max, scatter_min
from torchclust_kernels.sparse import offsets

from ..multilevel.passes import optimise
from ..multilevel.quality import QualityFunction
from ..multilevel.results import Settings


class Split(NamedTuple):
    labels: Tensor
    converged: bool = True


# From a graph whose edges all lie inside pieces, and each node's piece, to labels that cluster each piece by itself.
Splitter = Callable[[Graph, Tensor], Split]


def by_modularity(settings: Settings, resolution: float = 1.0) -> Splitter:
    """All pieces in one run, each with its own null model."""

    def split(graph: Graph, pieces: Tensor) -> Split:
        outcome = optimise(QualityFunction.of_any_kind(graph, "modularity", pieces).at(resolution), None, settings)
        return Split(outcome.best.labels, outcome.converged)

    return split


def finer_levels(
    graph: Graph,
    labels: Tensor,
    most_size: int,
    split: Splitter,
    seed: int,
    keep_whole: bool = False,
    first_try: Callable[[Tensor, int], Splitter] | None = None,
) -> Iterator[Split]:
    """Each level splits every cluster of the last that has more than `most_size` nodes.

    Where `split` leaves a cluster whole, Leiden has a try. What even that leaves whole, such as a clique, is dealt out
    or kept whole. `first_try` makes a splitter that goes before all, from the large clusters' nodes and the level.
    """
    by_leiden = by_modularity(Settings(refine=True, max_iter=2, tolerance=0.01, seed=derive(seed, 1)))
    splitters = [split, by_leiden]
    if not keep_whole:
        splitters.append(lambda graph, pieces: Split(_dealt(graph, pieces, most_size, seed)))
    nodes = torch.arange(graph.n_nodes, device=graph.device)
    large = graph  # on `nodes`, which are those of the large clusters
    former_sizes = torch.zeros_like(nodes)
    for level in count(1):
        sizes = scatter_count(labels, len(labels))[labels[nodes]]
        positions = ((sizes > most_size) & (sizes != former_sizes)).nonzero().squeeze(1)
        if not len(positions):
            return
        large = induced_graph(large, positions, range(len(positions)), labels[nodes])
        nodes = nodes[positions]
        former_sizes = sizes[positions]
        pieces, n_pieces = compact(labels[nodes])
        parts, converged = _parts(large, pieces, [first_try(nodes, level), *splitters] if first_try else splitters)
        if int(parts.max()) < n_pieces:
            return
        labels = by_size(labels.index_put((nodes,), len(labels) + parts))
        yield Split(labels, converged)


def _parts(graph: Graph, pieces: Tensor, splitters: list[Splitter]) -> Split:
    """From the first splitter that divides each piece. The others only stand in, so only the first must converge."""
    if not graph._adjacency.nnz:
        return Split(torch.arange(len(pieces), device=pieces.device))
    split, *others = splitters
    found, converged = split(graph, pieces)
    parts = compact(pieces * len(pieces) + compact(found)[0])[0]
    is_whole = scatter_min(parts, pieces, len(pieces)) == scatter_max(parts, pieces, len(pieces))
    positions = is_whole[pieces].nonzero().squeeze(1)
    if len(positions) and others:
        rest = _parts(
            induced_graph(graph, positions, range(len(positions))), compact(pieces[positions])[0], others
        ).labels
        parts = compact(parts.index_put((positions,), len(parts) + rest))[0]
    return Split(parts, converged)


def _dealt(graph: Graph, pieces: Tensor, most_size: int, seed: int) -> Tensor:
    """Like cards, the best-linked nodes first, so that every hand has its share of hubs."""
    order = permutation(seed, len(pieces), pieces.device)
    for keys in (-graph._adjacency.lengths(), pieces):
        order = order[torch.argsort(keys[order], stable=True)]
    sizes = scatter_count(pieces, len(pieces))
    n_hands = (sizes + most_size - 1) // most_size
    turns = torch.arange(len(order), device=order.device) - offsets(sizes)[pieces[order]]
    hands = torch.empty_like(order).scatter_(0, order, turns % n_hands[pieces[order]])
    return connected_parts(graph._adjacency, hands)
