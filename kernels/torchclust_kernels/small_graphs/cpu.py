"""A graph to a thread, from its first move to its last pass without going back to Python."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, jit_inline, view
from ..random_cpu import hashed
from ..threads import block_rows, map_blocks
from .contract import (
    LARGEST_COST,
    MARGIN_SHIFT,
    MOST_LEVELS,
    MOST_NODES,
    SHUFFLE_FIRST,
    SHUFFLE_SECOND,
    STEPS_A_PASS,
    SWEEPS,
    TIE_MASK,
    Batch,
    Climbed,
    Schedule,
)


class _Given(NamedTuple):
    indptr: Array
    columns: Array
    units: Array
    sizes: Array
    starts: Array
    rates: Array


class _Level(NamedTuple):
    indptr: Array
    columns: Array
    units: Array
    sizes: Array


class _Room(NamedTuple):
    """A thread's own. Each is long enough for any label; `links` is all zero between nodes."""

    labels: Array
    parts: Array
    totals: Array
    links: Array
    listed: Array
    is_awake: Array
    order: Array
    numbers: Array
    group_of: Array
    members: Array
    ends: Array


class _Found(NamedTuple):
    labels: Array
    levels: Array
    qualities: Array
    passes: Array
    converged: Array


@jit_inline
def _cost(factor: float, total: int) -> int:
    return np.int64(min(factor * np.float32(total), np.float32(LARGEST_COST)))


@jit
def _load(given: _Given, graph: int, level: _Level) -> int:
    first = given.starts[graph]
    n_nodes = given.starts[graph + 1] - first
    first_entry = given.indptr[first]
    for node in range(n_nodes):
        level.indptr[node + 1] = given.indptr[first + node + 1] - first_entry
        level.sizes[node] = given.sizes[first + node]
    for entry in range(level.indptr[n_nodes]):
        level.columns[entry] = given.columns[first_entry + entry] - first
        level.units[entry] = given.units[first_entry + entry]
    return n_nodes


@jit
def _begin(level: _Level, n_nodes: int, labels: Array, room: _Room, seed: int, step: int) -> None:
    """Add up the totals, wake all nodes, and shuffle them."""
    room.totals[: 2 * n_nodes] = 0
    for node in range(n_nodes):
        room.totals[labels[node]] += level.sizes[node]
        room.is_awake[node] = 1
    bits = 1
    while 1 << bits < n_nodes:
        bits += 1
    mask = (1 << bits) - 1
    key = hashed(seed, 0, step) >> 24
    count = 0
    for turn in range(mask + 1):
        place = (turn * SHUFFLE_FIRST + key) & mask
        place ^= place >> (bits + 1) // 2
        place = (place * SHUFFLE_SECOND + (key >> 20)) & mask
        room.order[count] = place ^ place >> (bits + 1) // 2
        count += room.order[count] < n_nodes


@jit_inline
def _move(
    level: _Level, node: int, labels: Array, is_bounded: bool, rate: float, draw: int, alone: int, room: _Room
) -> bool:
    """With `is_bounded`, only links inside the clusters of `room.labels` count."""
    links = room.links
    totals = room.totals
    n_listed = 0
    for entry in range(level.indptr[node], level.indptr[node + 1]):
        neighbor = level.columns[entry]
        units = level.units[entry] * (not is_bounded or room.labels[neighbor] == room.labels[node])
        label = np.uint64(labels[neighbor])
        room.listed[n_listed] = label
        n_listed += (links[label] == 0) & (units > 0)
        links[label] += units
    home = labels[node]
    factor = np.float32(level.sizes[node]) * rate
    totals[home] -= level.sizes[node]
    cost = _cost(factor, totals[home])
    bar = links[home] - cost + (cost >> MARGIN_SHIFT)
    best = 0
    for label in room.listed[:n_listed]:
        score = max(links[label] - _cost(factor, totals[label]), 0)
        best = max(best, (score * (TIE_MASK + 1) + (label ^ draw)) * (label != home))
        links[label] = 0
    if best // (TIE_MASK + 1) > max(bar, 0):
        labels[node] = (best & TIE_MASK) ^ draw
    elif not is_bounded and _cost(factor, totals[alone]) < -bar:
        labels[node] = alone
    totals[labels[node]] += level.sizes[node]
    return labels[node] != home


@jit
def _sweep(level: _Level, n_nodes: int, rate: float, seed: int, step: int, max_sweeps: int, room: _Room) -> bool:
    """Move the nodes in `room.labels`, and say whether they have settled."""
    labels = room.labels
    _begin(level, n_nodes, labels, room, seed, step)
    for _ in range(max_sweeps):
        has_moved = False
        for node in room.order[:n_nodes]:
            if not room.is_awake[node]:
                continue
            room.is_awake[node] = 0
            if _move(level, node, labels, False, rate, hashed(seed, node + 1, step) & TIE_MASK, n_nodes + node, room):
                has_moved = True
                for neighbor in level.columns[level.indptr[node] : level.indptr[node + 1]]:
                    room.is_awake[neighbor] |= labels[neighbor] != labels[node]
        if not has_moved:
            return True
    return False


@jit
def _refine(level: _Level, n_nodes: int, rate: float, seed: int, step: int, room: _Room) -> None:
    parts = room.parts
    for node in range(n_nodes):
        parts[node] = node
    _begin(level, n_nodes, parts, room, seed, step)
    for node in room.order[:n_nodes]:
        if room.is_awake[node] and _move(
            level, node, parts, True, rate, hashed(seed, node + 1, step) & TIE_MASK, 0, room
        ):
            room.is_awake[parts[node]] = 0


@jit
def _renumber(labels: Array, n_nodes: int, numbers: Array) -> int:
    """From 0, in their own order. Return their number."""
    numbers[: 2 * n_nodes] = 0
    for label in labels[:n_nodes]:
        numbers[label] = 1
    count = 0
    for label in range(2 * n_nodes):
        count += numbers[label]
        numbers[label] = count - 1
    for node in range(n_nodes):
        labels[node] = numbers[labels[node]]
    return count


@jit
def _contract(level: _Level, n_nodes: int, n_parts: int, above: _Level, room: _Room) -> None:
    parts = room.parts
    ends = room.ends
    links = room.links
    ends[: n_parts + 1] = 0
    for node in range(n_nodes):
        ends[parts[node] + 1] += 1
    for part in range(n_parts):
        ends[part + 1] += ends[part]
    for node in range(n_nodes):
        room.members[ends[parts[node]]] = node
        ends[parts[node]] += 1
    n_entries = 0
    for part in range(n_parts):
        above.sizes[part] = 0
        for node in room.members[ends[part - 1] if part else 0 : ends[part]]:
            above.sizes[part] += level.sizes[node]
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
def _weight(level: _Level, n_nodes: int) -> int:
    total = 0
    for units in level.units[: level.indptr[n_nodes]]:
        total += units
    return total


@jit
def _pass(
    spaces: tuple[_Level, ...], n_bottom: int, rate: float, schedule: Schedule, number: int, room: _Room, levels: Array
) -> int:
    """From `room.labels` to `room.group_of`. Return the quality."""
    level = spaces[0]
    n_nodes = n_bottom
    n_levels = 0
    most_kept = n_bottom - 1
    levels[:, :n_bottom] = -1
    for node in range(n_bottom):
        room.group_of[node] = node
    for depth in range(MOST_NODES):
        step = number * STEPS_A_PASS + 2 * depth
        _sweep(level, n_nodes, rate, schedule.seed, step, SWEEPS, room)
        if schedule.refine:
            _refine(level, n_nodes, rate, schedule.seed, step + 1, room)
        for node in range(0 if schedule.refine else n_nodes):
            room.parts[node] = room.labels[node]
        n_parts = _renumber(room.parts, n_nodes, room.numbers)
        if n_parts == n_nodes:
            break
        above = spaces[1 + depth % 2]
        _contract(level, n_nodes, n_parts, above, room)
        _renumber(room.labels, n_nodes, room.numbers)
        for node in range(n_nodes):
            room.listed[room.parts[node]] = room.labels[node]
        for part in range(n_parts):
            room.labels[part] = room.listed[part]
        level = above
        n_nodes = n_parts
        for node in range(n_bottom):
            room.group_of[node] = room.parts[room.group_of[node]]
        if n_parts <= most_kept:
            for node in range(n_bottom):
                levels[n_levels, node] = room.group_of[node]
            n_levels += 1
            most_kept = n_parts // 2
    null = 0
    for size in level.sizes[:n_nodes]:
        null += _cost(np.float32(size) * rate, size)
    return _weight(spaces[0], n_bottom) - _weight(level, n_nodes) - null


@jit
def _climb(
    given: _Given, graph: int, schedule: Schedule, found: _Found, spaces: tuple[_Level, ...], room: _Room, levels: Array
) -> None:
    first = given.starts[graph]
    n_nodes = _load(given, graph, spaces[0])
    for number in range(schedule.max_passes):
        for node in range(n_nodes):
            room.labels[node] = found.labels[first + node] if number else node
        quality = _pass(spaces, n_nodes, given.rates[graph], schedule, number, room, levels)
        gain = quality - found.qualities[graph] if number else 0
        found.passes[graph] = number + 1
        if gain >= 0:
            found.qualities[graph] = quality
            for node in range(n_nodes):
                found.labels[first + node] = room.group_of[node]
            for row in range(MOST_LEVELS if schedule.refine or not number else 0):
                for node in range(n_nodes):
                    found.levels[row, first + node] = levels[row, node]
        if number and np.float32(gain) <= np.float32(schedule.tolerance) * np.float32(abs(quality)):
            found.converged[graph] = True
            return


@jit
def _climb_block(
    given: _Given,
    start: int,
    stop: int,
    schedule: Schedule,
    found: _Found,
    spaces: tuple[_Level, ...],
    room: _Room,
    levels: Array,
) -> None:
    for graph in range(start, stop):
        _climb(given, graph, schedule, found, spaces, room, levels)


@jit
def _propagate_block(
    given: _Given,
    start: int,
    stop: int,
    seed: int,
    max_sweeps: int,
    labels: Array,
    has_settled: Array,
    level: _Level,
    room: _Room,
) -> None:
    for graph in range(start, stop):
        n_nodes = _load(given, graph, level)
        for node in range(n_nodes):
            room.labels[node] = node
        has_settled[graph] = _sweep(level, n_nodes, given.rates[graph], seed, 0, max_sweeps, room)
        for node in range(n_nodes):
            labels[given.starts[graph] + node] = room.labels[node]


@jit
def _rank(labels: Array, starts: Array, sizes: Array, places: Array, ranks: Array, counts: Array) -> None:
    """A counting sort by size, which is stable in the order of the clusters' first nodes."""
    for graph in range(len(counts)):
        own = labels[starts[graph] : starts[graph + 1]]
        sizes[: len(own)] = 0
        places[: len(own) + 1] = 0
        for label in own:
            sizes[label] += 1
        for size in sizes[: len(own)]:
            places[size] += 1
        counts[graph] = 0
        for size in range(len(own), 0, -1):
            counts[graph] += places[size]
            places[size] = counts[graph] - places[size]
        for node in range(len(own)):
            size = sizes[own[node]]
            if size > 0:  # from its first node on, a cluster has -1 - its rank there
                sizes[own[node]] = -1 - places[size]
                places[size] += 1
            ranks[starts[graph] + node] = -1 - sizes[own[node]]


def rank_each(labels: Tensor, starts: Tensor) -> tuple[Tensor, Tensor]:
    bounds = view(starts)
    sizes, places = np.empty((2, np.diff(bounds).max(initial=0) + 1), np.int64)
    ranks = np.empty(len(labels), np.int64)
    counts = np.empty(len(bounds) - 1, np.int64)
    _rank(view(labels), bounds, sizes, places, ranks, counts)
    return torch.from_numpy(ranks), torch.from_numpy(counts)


def _given(batch: Batch) -> _Given:
    indptr, columns, units, _ = batch.adjacency
    return _Given(*map(view, (indptr, columns, units, batch.sizes, batch.starts, batch.rates)))


def _scratch(given: _Given) -> tuple[tuple[_Level, ...], _Room, Array]:
    n_entries = min(len(given.columns), MOST_NODES**2) + 1
    spaces = tuple(
        _Level(
            np.zeros(MOST_NODES + 1, np.int64),
            np.empty(n_entries, np.uint32),
            np.empty(n_entries, np.int64),
            np.empty(MOST_NODES, np.int64),
        )
        for _ in range(3)
    )
    room = _Room(*np.zeros((len(_Room._fields), TIE_MASK + 1), np.int64))
    return spaces, room, np.empty((MOST_LEVELS, MOST_NODES), np.int16)


def climb_each(batch: Batch, schedule: Schedule) -> Climbed:
    given = _given(batch)
    n_nodes = len(given.sizes)
    n_graphs = len(given.rates)
    found = _Found(
        labels=np.empty(n_nodes, np.int64),
        levels=np.empty((MOST_LEVELS, n_nodes), np.int16),
        qualities=np.empty(n_graphs, np.int64),
        passes=np.empty(n_graphs, np.int64),
        converged=np.zeros(n_graphs, np.bool_),
    )
    schedule = schedule._replace(tolerance=float(schedule.tolerance))

    def climb(start: int, stop: int, spaces: tuple[_Level, ...], room: _Room, levels: Array) -> None:
        _climb_block(given, start, stop, schedule, found, spaces, room, levels)

    map_blocks(climb, n_graphs, block_rows(n_graphs, 16 * len(given.columns)), lambda: _scratch(given))
    return Climbed(*map(torch.from_numpy, found))


def propagate_each(batch: Batch, seed: int, max_sweeps: int) -> tuple[Tensor, Tensor]:
    given = _given(batch)
    n_graphs = len(given.rates)
    labels = np.empty(len(given.sizes), np.int64)
    has_settled = np.empty(n_graphs, np.bool_)

    def propagate(start: int, stop: int, spaces: tuple[_Level, ...], room: _Room, _: Array) -> None:
        _propagate_block(given, start, stop, seed, max_sweeps, labels, has_settled, spaces[0], room)

    map_blocks(propagate, n_graphs, block_rows(n_graphs, 4 * len(given.columns)), lambda: _scratch(given))
    return torch.from_numpy(labels), torch.from_numpy(has_settled)
