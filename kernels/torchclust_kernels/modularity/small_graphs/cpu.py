"""A graph to a thread, from its first move to its last pass without going back to Python."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Bools,
    Int16s,
    Int64s,
    Matrix,
    view,
)
from torchclust_kernels.runtime.compiled import jit, kernel
from torchclust_kernels.runtime.threads import block_rows, map_blocks

from ..local_moving.cpu_choice import cost_in
from ..local_moving.cpu_sequential import Graphs, Level, Scratch, load, move_in_turn, refine, sweep
from ..local_moving.spec import MAX_SWEEPS, Batch
from .spec import MAX_LEVELS, MAX_NULL_TERM, STEPS_PER_PASS, BatchResult, Schedule


class _Found(NamedTuple):
    """A `BatchResult` as arrays."""

    labels: Int64s
    levels: Matrix[Int16s]
    qualities: Int64s
    passes: Int64s
    converged: Bools


class _Room(NamedTuple):
    """A thread's own."""

    spaces: tuple[Level, Level, Level]  # the graph, and two that the levels above it take in turn
    scratch: Scratch
    levels: Matrix[Int16s]
    labels: Int64s
    parts: Int64s  # by node of a level: its supernode
    supernode_of: Int64s  # by node of the graph
    numbers: Int64s
    members: Int64s
    ends: Int64s


@jit
def _renumber(labels: Array, numbers: Array) -> int:
    """From 0, in their own order. Return their number."""
    numbers[: 2 * len(labels)] = 0
    for label in labels:
        numbers[label] = 1
    count = 0
    for label in range(2 * len(labels)):
        count += numbers[label]
        numbers[label] = count - 1
    for node in range(len(labels)):
        labels[node] = numbers[labels[node]]
    return count


@jit
def _aggregate(
    level: Level, parts: Array, n_parts: int, above: Level, members: Array, ends: Array, links: Array
) -> None:
    ends[: n_parts + 1] = 0
    for part in parts:
        ends[part + 1] += 1
    for part in range(n_parts):
        ends[part + 1] += ends[part]
    for node in range(len(parts)):
        members[ends[parts[node]]] = node
        ends[parts[node]] += 1
    above.rates[0] = level.rates[0]
    n_entries = 0
    for part in range(n_parts):
        above.sizes[0, part] = 0
        for node in members[ends[part - 1] if part else 0 : ends[part]]:
            above.sizes[0, part] += level.sizes[0, node]
            for entry in range(level.indptr[node], level.indptr[node + 1]):
                other = parts[level.columns[entry]]
                above.columns[n_entries] = other
                n_entries += (links[other] == 0) & (other != part)
                links[other] += level.units[entry]
        links[part] = 0
        for entry in range(above.indptr[part], n_entries):
            above.units[entry] = links[above.columns[entry]]
            links[above.columns[entry]] = 0
        above.indptr[part + 1] = n_entries


@jit
def _pass(n_bottom: int, schedule: Schedule, number: int, room: _Room) -> int:
    """From `room.labels` to `room.supernode_of`. Return the quality."""
    bottom = level = room.spaces[0]
    n_nodes = n_bottom
    n_levels = 0
    most_kept = n_bottom - 1
    room.levels[:, :n_bottom] = -1
    for node in range(n_bottom):
        room.supernode_of[node] = node
    for depth in range(n_bottom):
        step = number * STEPS_PER_PASS + 2 * depth
        labels = room.labels[:n_nodes]
        parts = room.parts[:n_nodes]
        sweep(level, labels, schedule.seed, step, MAX_SWEEPS, room.scratch)
        if schedule.refine:
            refine(level, labels, parts, schedule.seed, step + 1, room.scratch)
        for node in range(0 if schedule.refine else n_nodes):
            parts[node] = labels[node]
        n_parts = _renumber(parts, room.numbers)
        if n_parts == n_nodes:
            break
        above = room.spaces[1 + depth % 2]
        _aggregate(level, parts, n_parts, above, room.members, room.ends, room.scratch.links)
        _renumber(labels, room.numbers)
        for node in range(n_nodes):
            room.numbers[parts[node]] = labels[node]
        for part in range(n_parts):
            labels[part] = room.numbers[part]
        level = above
        n_nodes = n_parts
        for node in range(n_bottom):
            room.supernode_of[node] = parts[room.supernode_of[node]]
        if n_parts <= most_kept:
            for node in range(n_bottom):
                room.levels[n_levels, node] = room.supernode_of[node]
            n_levels += 1
            most_kept = n_parts // 2
    quality = 0
    for units in bottom.units[: bottom.indptr[n_bottom]]:
        quality += units
    for units in level.units[: level.indptr[n_nodes]]:
        quality -= units
    for node in range(n_nodes):
        quality -= min(cost_in(level, level.sizes, node, node, False), MAX_NULL_TERM)
    return quality


@kernel
def _optimise(graphs: Graphs, start: int, stop: int, schedule: Schedule, found: _Found, room: _Room) -> None:
    for graph in range(start, stop):
        first = graphs.starts[graph]
        n_nodes = load(graphs, graph, room.spaces[0])
        for number in range(schedule.max_passes):
            for node in range(n_nodes):
                room.labels[node] = found.labels[first + node] if number else node
            quality = _pass(n_nodes, schedule, number, room)
            gain = quality - found.qualities[graph] if number else 0
            found.passes[graph] = number + 1
            if gain >= 0:
                found.qualities[graph] = quality
                for node in range(n_nodes):
                    found.labels[first + node] = room.supernode_of[node]
                for row in range(MAX_LEVELS if schedule.refine or not number else 0):
                    for node in range(n_nodes):
                        found.levels[row, first + node] = room.levels[row, node]
            if number and np.float32(gain) <= np.float32(schedule.tolerance) * np.float32(abs(quality)):
                found.converged[graph] = True
                break


def climb_each(batch: Batch, schedule: Schedule) -> BatchResult:
    graphs = Graphs.of(batch)
    n_nodes = batch.adjacency.n_rows
    n_graphs = len(graphs.rates)
    found = _Found(
        labels=np.empty(n_nodes, np.int64),
        levels=np.empty((MAX_LEVELS, n_nodes), np.int16),
        qualities=np.empty(n_graphs, np.int64),
        passes=np.empty(n_graphs, np.int64),
        converged=np.zeros(n_graphs, np.bool_),
    )

    def new_room() -> tuple[_Room]:
        bottom, even, odd = (Level.holding(graphs, batch.partners) for _ in range(3))
        most = bottom.sizes.shape[1]
        levels = np.empty((MAX_LEVELS, most), np.int16)
        return (_Room((bottom, even, odd), Scratch.for_level(bottom), levels, *np.empty((6, 2 * most), np.int64)),)

    def optimise(start: int, stop: int, room: _Room) -> None:
        _optimise(graphs, start, stop, schedule, found, room)

    map_blocks(optimise, n_graphs, block_rows(n_graphs, 16 * len(graphs.columns)), new_room)
    return BatchResult(*map(torch.from_numpy, found))


def propagate_each(batch: Batch, labels: Tensor, seed: int, max_sweeps: int) -> tuple[Tensor, Tensor]:
    return move_in_turn(batch, labels, seed, 0, max_sweeps)


@kernel
def _rank(labels: Int64s, starts: Int64s, sizes: Int64s, positions: Int64s, ranks: Int64s, counts: Int64s) -> None:
    """A counting sort by size, which is stable in the order of the clusters' first nodes."""
    for graph in range(len(counts)):
        own = labels[starts[graph] : starts[graph + 1]]
        sizes[: len(own)] = 0
        positions[: len(own) + 1] = 0
        for label in own:
            sizes[label] += 1
        for size in sizes[: len(own)]:
            positions[size] += 1
        counts[graph] = 0
        for size in range(len(own), 0, -1):
            counts[graph] += positions[size]
            positions[size] = counts[graph] - positions[size]
        for node in range(len(own)):
            size = sizes[own[node]]
            if size > 0:  # from its first node on, a cluster has -1 - its rank there
                sizes[own[node]] = -1 - positions[size]
                positions[size] += 1
            ranks[starts[graph] + node] = -1 - sizes[own[node]]


def rank_each(labels: Tensor, starts: Tensor) -> tuple[Tensor, Tensor]:
    bounds = view(starts)
    sizes, positions = np.empty((2, np.diff(bounds).max(initial=0) + 1), np.int64)
    ranks = np.empty(len(labels), np.int64)
    counts = np.empty(len(bounds) - 1, np.int64)
    _rank(view(labels), bounds, sizes, positions, ranks, counts)
    return torch.from_numpy(ranks), torch.from_numpy(counts)
