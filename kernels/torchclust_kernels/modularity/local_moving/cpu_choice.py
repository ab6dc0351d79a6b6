"""One node's choice of a cluster, compiled."""

from typing import Any, NamedTuple

import numpy as np

from torchclust_kernels.primitives.hashing.reference import GOLDEN_32
from torchclust_kernels.runtime.arrays import (
    Array,
    Float32s,
    Int64s,
    Matrix,
    UInt8s,
    UInt32s,
    view,
    views,
)
from torchclust_kernels.runtime.compiled import jit_inline, unsigned
from torchclust_kernels.runtime.instructions import bit_length, fetch_add, prefetch

from .spec import LARGEST_COST, LOW_BITS, TOLERANCE_SHIFT, NullModelGraph

ONE = unsigned(1)
NO_SCORE = LOW_BITS
MIN_SLOT_BITS = unsigned(9)
SPARE_SLOT_BITS = unsigned(2)
LOOSE = 8  # times as many links lead elsewhere as to the home
PROBE_MULTIPLIER = unsigned(GOLDEN_32)


def by_vector(values: tuple[Any, ...]) -> Any:
    """Most null models have one vector. A tuple of one has a signature of its own, which is free of their loops."""
    return values if len(values) == 1 else np.array(values)


class Graph(NamedTuple):
    indptr: Int64s
    columns: UInt32s
    values: Float32s
    step: np.uint64  # between two values: 0 where all are equal
    scale: np.float32
    sizes: Matrix[Int64s]
    rates: tuple[np.float32] | Float32s
    partners: tuple[int] | Int64s
    is_plain: bool

    @classmethod
    def of(cls, model: NullModelGraph) -> "Graph":
        rows = views(model.adjacency, keeps_even=True)
        step = unsigned(not model.is_even and len(rows.values) > 1)
        scale = np.float32(model.scale)
        sizes = view(model.sizes)
        rates = by_vector(model.rates())
        return cls(*rows, step, scale, sizes, rates, by_vector(model.partners), model.is_plain)


class State(NamedTuple):
    labels: UInt32s
    totals: Matrix[Int64s]
    turns: UInt8s  # by node: a bit for its part in this sweep, or 0
    bounds: UInt32s  # empty, but in a refinement


class Tally(NamedTuple):
    """A thread's own. Links are summed in a hash table that is sized for the node, and so stays near the core."""

    seen: UInt32s  # by entry in hand: its label
    units: Int64s
    slots: UInt32s
    keys: UInt32s  # by slot: 1 + a label; all zero between nodes
    links: Int64s

    @classmethod
    def holding(cls, n_entries: int) -> "Tally":
        n_slots = 1 << max(int(MIN_SLOT_BITS), n_entries.bit_length() + int(SPARE_SLOT_BITS))
        seen, slots = np.empty((2, n_entries), np.uint32)
        keys = np.zeros(n_slots, np.uint32)
        links = np.zeros(n_slots, np.int64)
        return cls(seen, np.empty(n_entries, np.int64), slots, keys, links)


@jit_inline
def units_at(graph: Graph, entry: int) -> int:
    return np.int64(graph.values[entry * graph.step] * graph.scale)


@jit_inline
def _factor(graph: Graph, node: int, vector: int) -> float:
    return np.float32(graph.sizes[unsigned(graph.partners[vector]), node]) * graph.rates[vector]


@jit_inline
def _cost(factor: float, total: int) -> int:
    return np.int64(min(max(factor * np.float32(total), np.float32(-LARGEST_COST)), np.float32(LARGEST_COST)))


@jit_inline
def cost_in(graph: Graph, totals: Array, node: int, cluster: int, is_member: bool) -> int:
    cost = 0
    for vector in range(len(graph.partners)):
        cost += _cost(_factor(graph, node, vector), totals[vector, cluster] - graph.sizes[vector, node] * is_member)
    return cost


@jit_inline
def look(graph: Graph, state: State, node: int, first: int, last: int, tally: Tally, position: int) -> tuple[int, int]:
    """Take some of a node's entries in hand, from `position` on. Return their links to its home, and to all else.

    Entries that lead to the home, or out of the bounds, are given no units.
    """
    home = state.labels[node]
    inside = 0
    outside = 0
    if len(state.bounds):
        bound = state.bounds[node]
        for entry in range(first, last):
            neighbor = np.int64(graph.columns[entry])
            is_inside = -np.int64(state.bounds[unsigned(neighbor)] == bound)
            tally.seen[position] = state.labels[unsigned(neighbor & is_inside)]  # the others lie far away in memory
            tally.units[position] = units_at(graph, entry) & is_inside
            position += ONE
        return 0, 2**62
    for entry in range(first, last):
        label = state.labels[graph.columns[entry]]
        units = units_at(graph, entry)
        own = units & -np.int64(label == home)
        tally.seen[position] = label
        tally.units[position] = units - own
        inside += own
        outside += units - own
        position += ONE
    return inside, outside


@jit_inline
def ask_for_totals(state: State, tally: Tally, first: int, last: int) -> None:
    for position in range(first, last):
        prefetch(state.totals, tally.seen[position])


@jit_inline
def drop_unlinked(tally: Tally, first: int, last: int) -> int:
    for position in range(first, last):
        label = tally.seen[position]
        units = tally.units[position]
        tally.seen[first] = label
        tally.units[first] = units
        first += unsigned(units != 0)
    return first


@jit_inline
def add_links(tally: Tally, first: int, last: int) -> None:
    seen, units, slots, keys, links = tally
    mask = (ONE << max(MIN_SLOT_BITS, bit_length(last - first) + SPARE_SLOT_BITS)) - ONE
    for position in range(first, last):
        key = unsigned(seen[position]) + ONE
        slot = key & mask
        while min(unsigned(keys[slot]), unsigned(keys[slot]) ^ key):
            slot = (slot + (key * PROBE_MULTIPLIER >> unsigned(16) | ONE)) & mask
        keys[slot] = key
        slots[position] = slot
        links[slot] += units[position]


@jit_inline
def take_links(tally: Tally, position: int) -> int:
    """The links to an entry's label, or 0 if they have been taken."""
    slot = tally.slots[position]
    links = tally.links[slot]
    tally.keys[slot] = tally.links[slot] = 0
    return links


@jit_inline
def packed_score(score: int, cluster: int, draw: int) -> int:
    """A score that is not above 0 gives at most NO_BID."""
    return (np.int64(np.float32(score).view(np.int32)) << 32) + (np.int64(cluster) ^ draw & LOW_BITS)


@jit_inline
def score_of(best: int) -> float:
    return np.int32(best >> 32).view(np.float32)


@jit_inline
def is_closed(state: State, node: int, cluster: int) -> bool:
    """In a refinement, a part whose one node has this turn may be about to leave."""
    return len(state.bounds) > 0 and state.turns[cluster] == state.turns[node]


@jit_inline
def best_score(
    graph: Graph, state: State, node: int, draw: int, tally: Tally, first: int, last: int, is_loose: bool
) -> int:
    """For a node loosely tied to its home all packed scores are worked out: the processor cannot guess which matter."""
    if len(state.bounds):
        last = drop_unlinked(tally, first, last)
    add_links(tally, first, last)
    best = NO_SCORE
    factor = _factor(graph, node, 0)
    if is_loose and graph.is_plain and len(graph.rates) == 1:
        turn = np.int64(state.turns[node]) if len(state.bounds) else 0
        for position in range(first, last):
            cluster = tally.seen[position]
            links = take_links(tally, position)
            if turn:
                links &= (state.turns[cluster] & turn) - 1 >> 63
            best = max(best, packed_score(links - _cost(factor, state.totals[0, cluster]), cluster, draw))
        return best
    hopeless = 0
    for position in range(first, last):
        cluster = tally.seen[position]
        links = take_links(tally, position)
        if links > hopeless and not is_closed(state, node, cluster):
            best = max(best, packed_score(links - cost_in(graph, state.totals, node, cluster, False), cluster, draw))
            if graph.is_plain:  # no score is above its links
                hopeless = np.int64(score_of(max(best - 2**32, 0)))
    return best


@jit_inline
def bar_to_leave(graph: Graph, state: State, node: int, inside: int) -> tuple[int, int]:
    """The score that a move must pass, and the cost of staying."""
    cost = cost_in(graph, state.totals, node, state.labels[node], True)
    return inside - cost + (abs(cost) >> TOLERANCE_SHIFT), cost


@jit_inline
def decide(graph: Graph, state: State, node: int, best: int, bar: int, draw: int) -> int:
    if best > NO_SCORE and score_of(best) > np.float32(bar):
        return (best ^ draw) & LOW_BITS
    alone = unsigned(len(state.labels)) + node
    may_gain = bar < 0 or not graph.is_plain
    if may_gain and not len(state.bounds) and cost_in(graph, state.totals, node, alone, False) < -bar:
        return np.int64(alone)
    return np.int64(state.labels[node])


@jit_inline
def press(
    graph: Graph, state: State, first: int, last: int, home: int, target: int, into: Array, is_shared: bool
) -> None:
    """Tell a mover's neighbours how much of their margins the move can have taken."""
    for entry in range(first, last):
        neighbor = graph.columns[entry]
        units = units_at(graph, entry)
        label = state.labels[neighbor]
        pressure = max(units * (np.int64(label != target) + np.int64(label == home)), -2 * units)
        if not is_shared:
            into[neighbor] += pressure
        elif pressure:
            fetch_add(into, neighbor, pressure)
