"""The sub-rounds on threads, which share out runs of nodes."""

import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, narrow_labels, unsigned, view
from ..contract.cpu import contract
from ..intrinsics import MASK_WIDTH
from ..random import derive
from ..random_cpu import hashed
from ..sparse import Csr
from ..tickets import share, threads_for
from .cpu_choice import LOOSE, ONE, Graph, State, Tally, bar_to_leave, best_bid, decide, look
from .cpu_groups import add_totals, longest_row, numbered, reordered, sum_rows
from .cpu_hubs import hub_label
from .cpu_sweep import BATCH_ENTRIES, BATCH_NODES, PHASES, Plan, Scratch, is_calm, move_all, work
from .problem import Problem
from .reference import PARTS, Groups, Stop

RUN_ENTRIES, RUNS_A_THREAD = 1 << 13, 16
# A hub has this many entries, and this share of a thread's work in a sub-round.
LEAST_HUB, HUB_SHARE = 1 << 16, 0.25
CACHED_NODES = 1 << 15
ENTRIES_A_CALL = 1 << 27  # Ctrl-C has a turn between calls


def _state(graph: Graph, labels: Tensor | None, bounds: Tensor | None = None) -> State:
    n_vectors, n_nodes = graph.sizes.shape
    n_labels = 2 * n_nodes if bounds is None else n_nodes
    totals, turns = np.zeros((n_vectors, n_labels), np.int64), np.zeros(n_nodes + MASK_WIDTH, np.uint8)
    if labels is None:
        narrow, totals[:, :n_nodes] = narrow_labels(np.arange(n_nodes, dtype=np.uint32)), graph.sizes
    else:
        narrow = narrow_labels(view(labels))
        add_totals(graph.sizes, narrow, totals)
    return State(narrow, totals, turns, narrow[:0] if bounds is None else narrow_labels(view(bounds)))


def _run_starts(indptr: Array, n_threads: int) -> Array:
    """Runs with about equal entries."""
    n_runs = max(1, min(RUNS_A_THREAD * n_threads, indptr[-1] // RUN_ENTRIES))
    starts = indptr.searchsorted(np.arange(n_runs + 1) * (indptr[-1] // n_runs)) // MASK_WIDTH * MASK_WIDTH
    starts[-1] = len(indptr) - 1
    return starts.view(np.uint64)


class _Sweeper:
    def __init__(self, problem: Problem, labels: Tensor | None, bounds: Tensor | None, seed: int, calm: int) -> None:
        self.graph = graph = Graph.of(problem)
        self.state = _state(graph, labels, bounds)
        n_nodes, n_entries = len(self.state.labels), len(graph.columns)
        n_threads, longest = threads_for(n_entries + n_nodes), longest_row(graph.indptr)
        hub_length = max(LEAST_HUB, int(HUB_SHARE * n_entries) // (PARTS * n_threads)) if n_threads > 1 else longest + 1
        self.hubs = np.flatnonzero(np.diff(graph.indptr) >= hub_length) if longest >= hub_length else None

        # Threads would contend for the few cache lines of a small graph's pressures.
        is_large, starts = n_nodes > CACHED_NODES, _run_starts(graph.indptr, n_threads)
        n_rows = 0 if bounds is not None else 1 if is_large else n_threads
        self.plan = Plan(
            seed=seed,
            n_moves=np.array([n_nodes * (labels is None)]),
            gains=np.zeros(1, np.int64),
            stop=Stop.of(calm, n_nodes),
            hub_length=hub_length,
            is_large=is_large,
            starts=starts,
            n_movers=np.empty(len(starts) - 1, np.int64),
            movers=np.empty(n_nodes, np.uint32),
            targets=np.empty(n_nodes, np.uint32),
            leads=np.empty(n_nodes if n_rows else 0, np.int64),
            pressures=np.empty((n_rows, n_nodes), np.int64),
        )

        held = max(min(longest, hub_length) + BATCH_ENTRIES, longest // n_threads + 2)
        self.tallies = [Tally.holding(held) for _ in range(n_threads)]

    def sweep(self, max_sweeps: int) -> bool:
        """Return whether the last sweep moved no node."""
        at_once = max(1, min(64, ENTRIES_A_CALL // (len(self.graph.columns) + 1))) if self.hubs is None else 1
        for first in range(0, max_sweeps, at_once):
            last, plan = min(first + at_once, max_sweeps), self.plan
            n_moves, gains = (
                np.concatenate([past, np.zeros(last - first, np.int64)]) for past in (plan.n_moves, plan.gains)
            )
            self.plan = plan._replace(n_moves=n_moves, gains=gains)
            if self.hubs is None:
                self._work(first * PHASES, last * PHASES)
            else:
                self._sweep_with_hubs(first, self.hubs.astype(np.uint32))
            if is_calm(self.plan, last - 1):  # as is a sweep that was never made
                final = first + max(int(np.count_nonzero(n_moves[first + 1 :])) - 1, 0)
                return not (n_moves[final + 1] and is_calm(self.plan, final))
        return False

    def _work(self, first_phase: int, last_phase: int) -> None:
        plan, n_threads = self.plan, len(self.tallies)

        def on_thread(thread: int, counters: Array) -> None:
            pressures = plan.pressures[thread % len(plan.pressures)] if len(plan.pressures) else plan.leads
            sums = np.empty((BATCH_NODES, 2), np.int64)
            scratch = Scratch(self.tallies[thread], sums, pressures, len(plan.pressures) < n_threads)
            work(self.graph, self.state, plan, last_phase, counters, scratch)

        share(on_thread, n_threads, first_phase * len(plan.n_movers))

    def _sweep_with_hubs(self, sweep: int, hubs: Array) -> None:
        graph, state, plan, phase = self.graph, self.state, self.plan, sweep * PHASES
        links = np.zeros(2 * len(state.labels), np.int64)
        for part in range(PARTS):
            self._work(phase, chosen := sweep * PHASES + 2 * part + 2)
            waiting, phase = hubs[state.turns[hubs] == 1 << part], chosen
            targets = np.array([hub_label(graph, state, plan, sweep, hub, self.tallies, links) for hub in waiting])
            moves = targets != state.labels[waiting]
            move_all(graph, state, waiting[moves], targets[moves].astype(np.uint32))
        self._work(phase, (sweep + 1) * PHASES)

    def labels(self) -> Tensor:
        return torch.from_numpy(self.state.labels.astype(np.int64))


def move_in_parts(
    problem: Problem, labels: Tensor | None, seed: int, max_sweeps: int, calm: int
) -> tuple[Tensor, bool]:
    sweeper = _Sweeper(problem, labels, None, derive(seed, 0), calm)
    has_settled = sweeper.sweep(max_sweeps)
    return sweeper.labels(), has_settled


def refine_clusters(problem: Problem, labels: Tensor, seed: int) -> Tensor:
    sweeper = _Sweeper(problem, None, labels, derive(seed, 1), 0)
    sweeper.sweep(1)
    return sweeper.labels()


@jit
def _visit_in_turn(graph: Graph, state: State, order: Array, draws: Array, is_awake: Array, tally: Tally) -> bool:
    has_moved, start = False, unsigned(0)
    for node in order:
        if not is_awake[node]:
            continue
        is_awake[node], home = False, state.labels[node]
        first, last = unsigned(graph.indptr[node]), unsigned(graph.indptr[node + ONE])
        inside, outside = look(graph, state, node, first, last, tally, start)
        bar, _ = bar_to_leave(graph, state, node, inside)
        if outside <= bar and graph.is_plain:
            continue
        best = best_bid(graph, state, node, draws[node], tally, start, last - first, outside > LOOSE * inside)
        target = decide(graph, state, node, best, bar, draws[node])
        if target == home:
            continue
        for vector in range(len(graph.rates)):
            state.totals[vector, home] -= graph.sizes[vector, node]
            state.totals[vector, target] += graph.sizes[vector, node]
        state.labels[node], has_moved = target, True
        for entry in range(first, last):
            is_awake[graph.columns[entry]] |= tally.seen[entry - first] != target
    return has_moved


@jit
def _draw(seed: int, draws: Array) -> None:
    for node in range(len(draws)):
        draws[node] = hashed(seed, node, 0)


def move_in_turn(problem: Problem, labels: Tensor, seed: int, max_sweeps: int) -> tuple[Tensor, bool]:
    graph, draws = Graph.of(problem), np.empty(len(labels), np.int64)
    _draw(derive(seed), draws)
    state, tally = _state(graph, labels), Tally.holding(len(labels))
    order, is_awake = np.argsort(draws, kind="stable").view(np.uint64), np.ones(len(labels), np.bool_)
    has_settled = not all(_visit_in_turn(graph, state, order, draws, is_awake, tally) for _ in range(max_sweeps))
    return torch.from_numpy(state.labels.astype(np.int64)), has_settled


def edge_sums(adjacency: Csr, scale: float) -> Tensor:
    return sum_rows(adjacency, scale)


def number_groups(parts: Tensor, labels: Tensor, sizes: Tensor) -> Groups:
    return numbered(parts, labels, sizes)


def renumber(problem: Problem, places: Tensor) -> Problem:
    return reordered(problem, places)


def contract_exactly(adjacency: Csr, groups: Tensor, n_groups: int, scale: float) -> Csr:
    return contract(adjacency, groups, n_groups)
