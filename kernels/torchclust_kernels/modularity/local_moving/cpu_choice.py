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
from torchclust_kernels.runtime.instructions import (
    WIDTH,
    as_float32,
    as_int64,
    bit_length,
    bits_of,
    fetch_add,
    first_lanes,
    gather,
    highest_of,
    prefetch,
    read,
    repeated,
    total_of,
    where,
    write,
)

from .spec import LARGEST_COST, LOW_BITS, TOLERANCE_SHIFT, NullModelGraph

ONE = unsigned(1)
NO_SCORE = LOW_BITS
MIN_SLOT_BITS = unsigned(11)
SPARE_SLOT_BITS = unsigned(2)
STRIDE = unsigned(WIDTH)
MAX_DIRECT_LABELS = 1 << 18  # so many need no hashing to stay near the core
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
    keys: UInt32s  # by slot: 1 + a label; all zero between nodes, and empty if each label is its own slot
    links: Int64s

    @classmethod
    def holding(cls, n_entries: int, n_labels: int) -> "Tally":
        is_direct = n_labels <= MAX_DIRECT_LABELS
        n_slots = 1 << max(int(MIN_SLOT_BITS), n_entries.bit_length() + int(SPARE_SLOT_BITS))
        seen, slots = np.zeros((2, n_entries + WIDTH), np.uint32)
        keys = np.zeros(0 if is_direct else n_slots, np.uint32)
        links = np.zeros(n_labels if is_direct else n_slots, np.int64)
        return cls(seen, np.empty(n_entries + WIDTH, np.int64), slots, keys, links)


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
def look(graph: Graph, state: State, node: int, first: int, last: int, tally: Tally, start: int) -> tuple[int, ...]:
    """Take some of a node's entries in hand, from `start` on. Those that lead to its home are given no units.

    Return their links to its home, their links to all else, and where they end.
    """
    if len(state.bounds):
        return 0, 2**62, np.int64(_look_within(graph, state, node, first, last, tally, start))
    home = state.labels[node]
    inside = outside = repeated(np.int64(0))
    for entry in range(first, last, STRIDE):
        is_own = first_lanes(last - entry)
        labels = gather(state.labels, where(is_own, read(graph.columns, entry), 0))
        units = as_int64(read(graph.values, entry) * graph.scale) if graph.step else repeated(units_at(graph, entry))
        units = where(is_own, units, 0)
        at_home = where(labels == home, units, 0)
        write(tally.seen, start + entry - first, labels)
        write(tally.units, start + entry - first, units - at_home)
        inside = inside + at_home
        outside = outside + units - at_home
    return total_of(inside), total_of(outside), np.int64(start + last - first)


@jit_inline
def _look_within(graph: Graph, state: State, node: int, first: int, last: int, tally: Tally, start: int) -> int:
    """A refinement takes only the entries within the bounds."""
    bound = state.bounds[node]
    end = start
    for entry in range(first, last):
        tally.slots[end] = entry - first
        end += unsigned(state.bounds[graph.columns[entry]] == bound)
    for position in range(start, end):
        entry = first + tally.slots[position]
        tally.seen[position] = state.labels[graph.columns[entry]]
        tally.units[position] = units_at(graph, entry)
    return end


@jit_inline
def ask_for_totals(state: State, tally: Tally, first: int, last: int) -> None:
    for position in range(first, last):
        prefetch(state.totals, tally.seen[position])


@jit_inline
def drop_closed(state: State, node: int, tally: Tally, first: int, last: int) -> None:
    """In a refinement, a part whose one node has this turn may be about to leave."""
    for position in range(first, last if len(state.bounds) else first):
        tally.units[position] &= -np.int64(state.turns[tally.seen[position]] != state.turns[node])


@jit_inline
def sum_links(tally: Tally, first: int, last: int) -> None:
    """The first entry with each label gets the units of all, and the others none."""
    seen, units, slots, keys, links = tally
    if not len(keys):
        for position in range(first, last):
            links[seen[position]] += units[position]
        for position in range(first, last):
            label = seen[position]
            units[position] = links[label]
            links[label] = 0
        return
    mask = (ONE << max(MIN_SLOT_BITS, bit_length(last - first) + SPARE_SLOT_BITS)) - ONE
    for position in range(first, last):
        key = unsigned(seen[position]) + ONE
        slot = key & mask
        while min(unsigned(keys[slot]), unsigned(keys[slot]) ^ key):
            slot = (slot + (key * PROBE_MULTIPLIER >> unsigned(16) | ONE)) & mask
        keys[slot] = key
        slots[position] = slot
        links[slot] += units[position]
    for position in range(first, last):
        slot = slots[position]
        units[position] = links[slot]
        keys[slot] = links[slot] = 0


@jit_inline
def packed_score(score: int, cluster: int, draw: int) -> int:
    """A score that is not above 0 gives at most NO_BID."""
    return (np.int64(np.float32(score).view(np.int32)) << 32) + (np.int64(cluster) ^ draw & LOW_BITS)


@jit_inline
def score_of(best: int) -> float:
    return np.int32(best >> 32).view(np.float32)


@jit_inline
def best_score(graph: Graph, state: State, node: int, draw: int, tally: Tally, first: int, last: int) -> int:
    """The highest `packed_score`. All are worked out, since the processor cannot guess which matter."""
    best = repeated(np.int64(NO_SCORE))
    for position in range(first, last, STRIDE):
        clusters = read(tally.seen, position)
        scores = links = where(first_lanes(last - position), read(tally.units, position), 0)
        for vector in range(len(graph.partners)):
            costs = as_float32(gather(state.totals[vector], clusters)) * _factor(graph, node, vector)
            costs = where(costs > -LARGEST_COST, costs, -LARGEST_COST)
            scores = scores - as_int64(where(costs > LARGEST_COST, repeated(np.float32(LARGEST_COST)), costs))
        packed = (as_int64(bits_of(as_float32(scores))) << 32) + as_int64(clusters ^ draw)
        packed = where(links > 0, packed, 0)
        best = where(packed > best, packed, best)
    return highest_of(best)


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
