"""Sequential local moving, compiled. A thread takes a graph."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.random_cpu import hashed
from torchclust_kernels.runtime.arrays import (
    Array,
    Bools,
    Float32s,
    Int32s,
    Int64s,
    Matrix,
    UInt32s,
    UInt64s,
    view,
)
from torchclust_kernels.runtime.compiled import jit, jit_inline, kernel, unsigned
from torchclust_kernels.runtime.threads import block_rows, map_blocks

from .cpu_choice import NO_SCORE, ONE, State, bar_to_leave, by_vector, cost_in, decide, packed_score
from .spec import Batch


class Graphs(NamedTuple):
    """A `Batch` as kernels take it."""

    indptr: Int64s
    columns: Int32s
    units: Int64s
    starts: Int64s
    sizes: Matrix[Int64s]
    rates: Matrix[Float32s]

    @classmethod
    def of(cls, batch: Batch) -> "Graphs":
        return cls(*map(view, (*batch.adjacency[:3], batch.starts, batch.sizes, batch.rates)))


class Level(NamedTuple):
    """Room for one graph, or for a level above it."""

    indptr: Int64s
    columns: UInt32s
    units: Int64s
    sizes: Matrix[Int64s]
    rates: Float32s
    partners: tuple[int] | Int64s
    is_plain: bool = False

    @classmethod
    def holding(cls, graphs: Graphs, partners: tuple[int, ...]) -> "Level":
        n_nodes = int(np.diff(graphs.starts).max())
        n_entries = min(len(graphs.columns), n_nodes**2) + 1
        rows = np.zeros(n_nodes + 1, np.int64), np.empty(n_entries, np.uint32), np.empty(n_entries, np.int64)
        sizes = np.empty((len(partners), n_nodes), np.int64)
        return cls(*rows, sizes, np.empty(len(partners), np.float32), by_vector(partners))


class Scratch(NamedTuple):
    """A thread's own."""

    totals: Matrix[Int64s]
    links: Int64s  # by label; all zero between nodes
    is_active: Int64s
    draws: Int64s
    listed: UInt64s
    order: UInt64s

    @classmethod
    def for_level(cls, level: Level) -> "Scratch":
        n_vectors, n_nodes = level.sizes.shape
        links, is_active, draws = np.zeros((3, 2 * n_nodes), np.int64)
        listed, order = np.empty((2, n_nodes), np.uint64)
        return cls(np.empty((n_vectors, 2 * n_nodes), np.int64), links, is_active, draws, listed, order)


@jit
def load(graphs: Graphs, graph: int, level: Level) -> int:
    """Return the number of nodes."""
    first = graphs.starts[graph]
    n_nodes = graphs.starts[graph + 1] - first
    first_entry = graphs.indptr[first]
    for node in range(n_nodes):
        level.indptr[node + 1] = graphs.indptr[first + node + 1] - first_entry
    for entry in range(level.indptr[n_nodes]):
        level.columns[entry] = graphs.columns[first_entry + entry] - first
        level.units[entry] = graphs.units[first_entry + entry]
    for vector in range(len(level.partners)):
        level.rates[vector] = graphs.rates[graph, vector]
        for node in range(n_nodes):
            level.sizes[vector, node] = graphs.sizes[vector, first + node]
    return n_nodes


@jit
def _begin(level: Level, labels: Array, seed: int, step: int, scratch: Scratch) -> None:
    """Add up the totals, make all nodes active, and shuffle them."""
    for vector in range(len(level.partners)):
        scratch.totals[vector, : 2 * len(labels)] = 0
        for node in range(len(labels)):
            scratch.totals[vector, labels[node]] += level.sizes[vector, node]
    for node in range(len(labels)):
        scratch.is_active[node] = 1
        scratch.draws[node] = hashed(seed, node, step)
        other = (scratch.draws[node] >> 32) * (node + 1) >> 31
        scratch.order[node] = scratch.order[other]
        scratch.order[other] = node


@jit_inline
def _move(level: Level, state: State, node: int, is_bounded: bool, scratch: Scratch) -> bool:
    labels, totals, _, bounds = state
    links = scratch.links
    n_listed = unsigned(0)
    for entry in range(unsigned(level.indptr[node]), unsigned(level.indptr[node + ONE])):
        neighbor = level.columns[entry]
        units = level.units[entry] * (not is_bounded or bounds[neighbor] == bounds[node])
        label = unsigned(labels[neighbor])
        scratch.listed[n_listed] = label
        n_listed += unsigned((links[label] == 0) & (units != 0))
        links[label] += units
    home = unsigned(labels[node])
    bar, _ = bar_to_leave(level, state, node, links[home])
    links[home] = 0
    best = NO_SCORE
    for label in scratch.listed[:n_listed]:
        score = links[label] - cost_in(level, totals, node, label, False)
        best = max(best, packed_score(score, label, scratch.draws[node]) * (links[label] > 0))
        links[label] = 0
    target = unsigned(decide(level, state, node, best, bar, scratch.draws[node]))
    for vector in range(len(level.partners)):
        totals[vector, home] -= level.sizes[vector, node]
        totals[vector, target] += level.sizes[vector, node]
    labels[node] = target
    return target != home


@jit
def sweep(level: Level, labels: Array, seed: int, step: int, max_sweeps: int, scratch: Scratch) -> bool:
    """Move the nodes in place, and say whether they have settled."""
    state = State(labels, scratch.totals, labels[:0], labels[:0])
    is_active = scratch.is_active
    _begin(level, labels, seed, step, scratch)
    for _ in range(max_sweeps):
        has_moved = False
        for node in scratch.order[: len(labels)]:
            if not is_active[node]:
                continue
            is_active[node] = 0
            if _move(level, state, node, False, scratch):
                has_moved = True
                for neighbor in level.columns[level.indptr[node] : level.indptr[node + ONE]]:
                    is_active[neighbor] |= labels[neighbor] != labels[node]
        if not has_moved:
            return True
    return False


@jit
def refine(level: Level, clusters: Array, subcommunities: Array, seed: int, step: int, scratch: Scratch) -> None:
    state = State(subcommunities, scratch.totals, clusters[:0], clusters)
    for node in range(len(clusters)):
        subcommunities[node] = node
    _begin(level, subcommunities, seed, step, scratch)
    for node in scratch.order[: len(clusters)]:
        if scratch.is_active[node] and _move(level, state, node, True, scratch):
            scratch.is_active[subcommunities[node]] = 0


def move_in_turn(batch: Batch, labels: Tensor, seed: int, step: int, max_sweeps: int) -> tuple[Tensor, Tensor]:
    graphs = Graphs.of(batch)
    n_graphs = len(graphs.rates)
    moved = view(labels).copy()
    has_settled = np.empty(n_graphs, np.bool_)

    def room() -> tuple[Level, Scratch]:
        level = Level.holding(graphs, batch.partners)
        return level, Scratch.for_level(level)

    def move(start: int, stop: int, level: Level, scratch: Scratch) -> None:
        _move_block(graphs, start, stop, seed, step, max_sweeps, moved, has_settled, level, scratch)

    map_blocks(move, n_graphs, block_rows(n_graphs, 4 * len(graphs.columns)), room)
    return torch.from_numpy(moved), torch.from_numpy(has_settled)


@kernel
def _move_block(
    graphs: Graphs,
    start: int,
    stop: int,
    seed: int,
    step: int,
    max_sweeps: int,
    labels: Int64s,
    has_settled: Bools,
    level: Level,
    scratch: Scratch,
) -> None:
    for graph in range(start, stop):
        own = labels[graphs.starts[graph] :][: load(graphs, graph, level)]
        has_settled[graph] = sweep(level, own, seed, step, max_sweeps, scratch)
