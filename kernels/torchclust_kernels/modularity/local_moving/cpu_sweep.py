"""The phases of a sweep, each on one run of nodes: dealing, and for each part choosing and moving."""

from typing import NamedTuple

import numpy as np

from torchclust_kernels.primitives.random_cpu import hashed
from torchclust_kernels.runtime.arrays import (
    Array,
    Int64s,
    Matrix,
    UInt32s,
    UInt64s,
)
from torchclust_kernels.runtime.compiled import jit, jit_inline, kernel, unsigned
from torchclust_kernels.runtime.instructions import MASK_WIDTH, fetch_add, lowest_bit, mask_with_bit, prefetch
from torchclust_kernels.runtime.task_counter import finish_task, take_task, wait_for

from .cpu_choice import (
    ONE,
    Graph,
    State,
    Tally,
    ask_for_totals,
    bar_to_leave,
    best_score,
    cost_in,
    decide,
    drop_closed,
    look,
    press,
    score_of,
    sum_links,
)
from .reference import SUB_ROUNDS, Stop
from .spec import NO_MARGIN

PHASES = 1 + 2 * SUB_ROUNDS
# The labels of this many entries, or nodes, are read before any is used, so that their cache misses overlap.
BATCH_ENTRIES = 512
BATCH_NODES = 64
LOOKAHEAD = unsigned(8)


class Plan(NamedTuple):
    given: Int64s  # the labels to start from; empty for single nodes
    bounds: Int64s
    found: Int64s  # the labels as they are returned
    seed: int
    n_moves: Int64s  # before the first sweep, and in each
    gains: Int64s  # likewise
    stop: Stop
    hub_length: int
    is_large: bool  # the totals are far from the core
    starts: UInt64s  # of the runs
    n_foreign: int  # runs at each end, whose nodes other ranks move
    n_movers: Int64s  # by run; they are listed from the run's start
    movers: UInt32s
    targets: UInt32s
    margins: Int64s
    pressures: Matrix[Int64s]  # a row for each thread, or one that all share


class Scratch(NamedTuple):
    tally: Tally
    sums: Matrix[Int64s]  # by node of a batch: what `look` returns
    pressures: Int64s
    shares_pressures: bool


@kernel
def has_converged(stop: Stop, sweep: int, n_moves: int, gain: int) -> bool:
    return n_moves <= stop.few or (n_moves <= stop.crowd and gain < stop.min_gain * (sweep + 1) * n_moves)


@jit
def _start(graph: Graph, state: State, plan: Plan, start: int, stop: int) -> None:
    for node in range(start, stop):
        state.labels[node] = plan.found[node] = plan.given[node] if len(plan.given) else np.int64(node)
    for node in range(start, min(stop, unsigned(len(plan.bounds)))):
        state.bounds[node] = plan.bounds[node]
    for vector in range(0 if len(plan.given) else len(graph.rates)):
        for node in range(start, stop):
            state.totals[vector, node] = graph.sizes[vector, node]
            if not len(plan.bounds):
                state.totals[vector, unsigned(len(state.labels)) + node] = 0


@jit
def _deal(graph: Graph, state: State, plan: Plan, sweep: int, start: int, stop: int) -> None:
    if sweep == 0 or plan.n_moves[sweep - 1] > plan.stop.crowd:  # no node has a margin
        for node in range(start, stop):
            state.turns[node] = 1 << (hashed(plan.seed, node, sweep) >> 32) % SUB_ROUNDS
        for node in range(start, min(stop, unsigned(len(plan.margins)))):
            plan.margins[node] = NO_MARGIN
        for row in range(len(plan.pressures)):
            for node in range(start, stop):
                plan.pressures[row, node] = 0
        return
    for node in range(start, stop):
        margin = plan.margins[node]
        for row in range(len(plan.pressures)):
            margin -= plan.pressures[row, node]
        is_active = margin < cost_in(graph, state.totals, node, state.labels[node], True)
        state.turns[node] = 1 << (hashed(plan.seed, node, sweep) >> 32) % SUB_ROUNDS if is_active else 0
        if is_active:
            plan.margins[node] = NO_MARGIN
            for row in range(len(plan.pressures)):
                plan.pressures[row, node] = 0


@jit_inline
def _list_part(turns: Array, turn: int, start: int, stop: int, nodes: Array) -> int:
    """Runs start at multiples of the mask's width."""
    end = start
    for first in range(np.int64(start), np.int64(stop), MASK_WIDTH):
        mask = mask_with_bit(turns, first, turn)
        while mask:
            nodes[end] = first + lowest_bit(mask)
            end += ONE
            mask &= mask - ONE
    return end


@jit_inline
def _entries(graph: Graph, plan: Plan, node: int) -> tuple[int, int, bool]:
    first = unsigned(graph.indptr[node])
    last = unsigned(graph.indptr[node + ONE])
    is_hub = last - first >= unsigned(plan.hub_length)
    return first, first if is_hub else last, is_hub


@jit_inline
def _look_at_batch(graph: Graph, state: State, plan: Plan, index: int, end: int, scratch: Scratch) -> tuple[int, int]:
    """Return where the batch ends, and its number of entries."""
    start = index
    position = unsigned(0)
    tally = scratch.tally
    sums = scratch.sums
    while index < min(end, start + unsigned(BATCH_NODES)) and position < unsigned(BATCH_ENTRIES):
        prefetch(graph.indptr, plan.movers[min(index + LOOKAHEAD + LOOKAHEAD, end - ONE)])
        ahead = graph.indptr[plan.movers[min(index + LOOKAHEAD, end - ONE)]]
        for offset in (0, 16, 32, 48):
            prefetch(graph.columns, ahead + offset)
            prefetch(graph.values, (ahead + offset) * np.int64(graph.step))
        node = unsigned(plan.movers[index])
        prefetch(state.totals, state.labels[node])
        prefetch(graph.sizes, node)
        first, last, _ = _entries(graph, plan, node)
        row = index - start
        sums[row, 0], sums[row, 1], sums[row, 2] = look(graph, state, node, first, last, tally, position)
        position = unsigned(sums[row, 2])
        index += ONE
    return index, position


@jit
def _choose(graph: Graph, state: State, plan: Plan, sweep: int, start: int, end: int, scratch: Scratch) -> int:
    """Of the listed nodes, keep those that move; return their number."""
    tally, sums, pressures, shares_pressures = scratch
    batch = start
    kept = start
    gain = 0
    is_crowded = plan.n_moves[sweep] > plan.stop.crowd
    while batch < end:
        batch_end, n_entries = _look_at_batch(graph, state, plan, batch, end, scratch)
        position = unsigned(0)
        if plan.is_large:
            ask_for_totals(state, tally, position, n_entries)
        for index in range(batch, batch_end):
            node = unsigned(plan.movers[index])
            inside = sums[index - batch, 0]
            rival = sums[index - batch, 1]
            linked = unsigned(sums[index - batch, 2])
            first, last, is_hub = _entries(graph, plan, node)
            if is_hub:
                continue
            home = target = np.int64(state.labels[node])
            bar, cost = bar_to_leave(graph, state, node, inside)
            if rival > bar or not graph.is_plain:  # rarely, once the clusters have formed
                draw = hashed(plan.seed, node, sweep)
                drop_closed(state, node, tally, position, linked)
                sum_links(tally, position, linked)
                best = best_score(graph, state, node, draw, tally, position, linked)
                target = decide(graph, state, node, best, bar, draw)
                rival = np.int64(score_of(best))
            if target != home:
                plan.movers[kept] = node
                plan.targets[kept] = target
                kept += ONE
                gain += min(rival - bar, plan.stop.most_counted)
                if not is_crowded:
                    press(graph, state, first, last, home, target, pressures, shares_pressures)
            elif not is_crowded:
                plan.margins[node] = bar + cost - rival
            position = linked
        batch = batch_end
    if kept > start:
        fetch_add(plan.gains, sweep + 1, gain)
        fetch_add(plan.n_moves, sweep + 1, np.int64(kept - start))
    return np.int64(kept - start)


@kernel
def move_all(graph: Graph, state: State, found: Int64s, movers: UInt32s, targets: UInt32s) -> None:
    for index in range(len(movers)):
        ahead = min(index + 8, len(movers) - 1)
        prefetch(state.totals, targets[ahead])
        prefetch(state.totals, state.labels[movers[ahead]])
        node = movers[index]
        target = targets[index]
        for vector in range(len(graph.rates)):
            if not len(state.bounds):  # in a refinement, nothing joins the label that a node has left
                fetch_add(state.totals[vector], state.labels[node], -graph.sizes[vector, node])
            fetch_add(state.totals[vector], target, graph.sizes[vector, node])
        state.labels[node] = found[node] = target
        if len(state.bounds):  # a node that has been joined stays put
            state.turns[target] = 0


@kernel
def work(graph: Graph, state: State, plan: Plan, last_phase: int, counters: Int64s, scratch: Scratch) -> None:
    """Take tasks until that phase, or until the sweeps have converged."""
    n_runs = len(plan.n_movers)
    while True:
        phase, run = divmod(take_task(counters), n_runs)
        if phase >= last_phase:
            return
        wait_for(counters, phase * n_runs)
        sweep, step = divmod(phase, PHASES)
        start = plan.starts[run]
        stop = plan.starts[run + 1]
        if sweep and has_converged(plan.stop, sweep - 1, plan.n_moves[sweep], plan.gains[sweep]):
            finish_task(counters)
            return
        if phase == 0:
            _start(graph, state, plan, start, stop)
        if phase and not plan.n_foreign <= run < n_runs - plan.n_foreign:
            plan.n_movers[run] = 0
        elif step == 0:
            _deal(graph, state, plan, sweep, start, stop)
        elif step % 2:
            end = _list_part(state.turns, 1 << step // 2, start, stop, plan.movers)
            plan.n_movers[run] = _choose(graph, state, plan, sweep, start, end, scratch)
        else:
            end = start + unsigned(plan.n_movers[run])
            move_all(graph, state, plan.found, plan.movers[start:end], plan.targets[start:end])
        finish_task(counters)
