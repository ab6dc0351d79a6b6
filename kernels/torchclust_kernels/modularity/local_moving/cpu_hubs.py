"""A node with so many entries that it would hold up its part: each thread takes a slice of them."""

from itertools import pairwise

import numpy as np

from torchclust_kernels.primitives.random_cpu import hashed
from torchclust_kernels.runtime.arrays import (
    Array,
    Int64s,
)
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.instructions import fetch_add
from torchclust_kernels.runtime.threads import map_blocks

from .cpu_choice import (
    Graph,
    State,
    Tally,
    bar_to_leave,
    best_score,
    decide,
    drop_closed,
    look,
    press,
    score_of,
    sum_links,
)
from .cpu_sweep import Plan


@kernel
def _draw(seed: int, node: int, sweep: int) -> int:
    return hashed(seed, node, sweep)


@kernel
def _add_slice(
    graph: Graph, state: State, node: np.uint64, first: np.uint64, last: np.uint64, tally: Tally, shared: Int64s
) -> tuple[int, int, int]:
    """Return the links to the home and to all else, and the number of entries that the tally now holds."""
    start = unsigned(0)
    inside, outside, count = look(graph, state, node, first, last, tally, start)
    drop_closed(state, node, tally, start, unsigned(count))
    sum_links(tally, start, unsigned(count))
    for position in range(count):
        if tally.units[position]:
            fetch_add(shared, tally.seen[position], tally.units[position])
    return inside, outside, count


@kernel
def _best_of_slice(
    graph: Graph, state: State, node: np.uint64, tally: Tally, count: int, shared: Int64s, draw: int
) -> int:
    for position in range(count):
        tally.units[position] = shared[tally.seen[position]]
    return best_score(graph, state, node, draw, tally, unsigned(0), unsigned(count))


@kernel
def _decide(
    graph: Graph, state: State, node: np.uint64, best: int, inside: int, outside: int, draw: int
) -> tuple[int, ...]:
    """The label, what a move gains, and the margin if it stays."""
    bar, cost = bar_to_leave(graph, state, node, inside)
    rival = outside if outside <= bar and graph.is_plain else np.int64(score_of(best))
    return decide(graph, state, node, best, bar, draw), rival - bar, bar + cost - rival


@kernel
def _press(
    graph: Graph, state: State, first: np.uint64, last: np.uint64, home: int, target: int, pressures: Int64s
) -> None:
    press(graph, state, first, last, home, target, pressures, True)


def hub_label(graph: Graph, state: State, plan: Plan, sweep: int, hub: int, tallies: list[Tally], shared: Array) -> int:
    """The hub's choice, with what follows from it for the plan. `shared` is all zero before and after."""
    node = unsigned(hub)
    home = int(state.labels[hub])
    draw = _draw(plan.seed, hub, sweep)
    first, last = graph.indptr[hub : hub + 2]
    slices = list(pairwise(np.linspace(first, last, len(tallies) + 1).astype(np.uint64)))
    sums = map_blocks(lambda i, _: _add_slice(graph, state, node, *slices[i], tallies[i], shared), len(slices), 1)
    insides, outsides, counts = zip(*sums, strict=True)

    def best_of(index: int, _: int) -> int:
        return _best_of_slice(graph, state, node, tallies[index], counts[index], shared, draw)

    packed_scores = map_blocks(best_of, len(slices), 1)
    target, gain, margin = _decide(
        graph, state, node, max(packed_scores), sum(insides), min(sum(outsides), 2**62), draw
    )
    keeps_margins = plan.n_moves[sweep] <= plan.stop.crowd
    if target != home:
        plan.gains[sweep + 1] += min(gain, plan.stop.most_counted)
        plan.n_moves[sweep + 1] += 1
    elif keeps_margins:
        plan.margins[hub] = margin

    def finish(index: int, _: int) -> None:
        shared[tallies[index].seen[: counts[index]]] = 0
        if keeps_margins and target != home:
            _press(graph, state, *slices[index], home, target, plan.pressures[0])

    map_blocks(finish, len(slices), 1)
    return target
