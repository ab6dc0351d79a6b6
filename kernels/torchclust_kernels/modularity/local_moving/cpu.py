"""The sub-rounds on threads, which share out runs of nodes."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.contract.cpu import contract
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.runtime.arrays import (
    Array,
    Int64s,
    UInt64s,
    label_room,
    view,
)
from torchclust_kernels.runtime.compiled import kernel
from torchclust_kernels.runtime.instructions import MASK_WIDTH
from torchclust_kernels.runtime.task_counter import share, threads_for
from torchclust_kernels.sparse import Csr

from .cpu_choice import Graph, State, Tally
from .cpu_groups import add_totals, edge_sums, longest_row, number_groups
from .cpu_hubs import hub_label
from .cpu_sequential import move_in_turn
from .cpu_sweep import BATCH_ENTRIES, BATCH_NODES, PHASES, Plan, Scratch, has_converged, move_all, work
from .peers import Peers
from .reference import SUB_ROUNDS, Stop
from .spec import NullModelGraph

__all__ = ["edge_sums", "move_in_turn", "number_groups"]  # operations that have files of their own

RUN_ENTRIES = 1 << 13
RUNS_PER_THREAD = 16
# A hub has this many entries, and this share of a thread's work in a sub-round.
MIN_HUB = 1 << 16
HUB_SHARE = 0.25
CACHED_NODES = 1 << 15
NONE = np.empty(0, np.int64)
ENTRIES_PER_CALL = 1 << 27  # Ctrl-C has a turn between calls


def _run_starts(indptr: Array, n_threads: int) -> Array:
    """Runs with about equal entries."""
    starts = np.empty(1 + max(1, min(RUNS_PER_THREAD * n_threads, int(indptr[-1]) // RUN_ENTRIES)), np.uint64)
    _cut_runs(indptr, starts)
    return starts


def _among_peers(indptr: Array, n_threads: int, peers: Peers) -> Array:
    """This rank's runs, between one for the nodes before them and one for those after."""
    first = peers.own.start
    own = _run_starts(indptr[first : peers.own.stop + 1], n_threads)
    return np.array([0, *(first + start for start in own.tolist()), len(indptr) - 1], np.uint64)


@kernel
def _cut_runs(indptr: Int64s, starts: UInt64s) -> None:
    node = 0
    for run in range(len(starts) - 1):
        while indptr[min(node + MASK_WIDTH, len(indptr) - 1)] < run * (indptr[-1] // (len(starts) - 1)):
            node += MASK_WIDTH
        starts[run] = node
    starts[-1] = len(indptr) - 1


def _totals(graph: Graph, labels: Array) -> Array:
    totals = np.zeros((len(graph.sizes), 2 * len(labels)), np.int64)
    add_totals(graph.sizes, labels.view(np.uint64), totals)
    return totals


class _Sweeper:
    def __init__(
        self, model: NullModelGraph, labels: Tensor | None, bounds: Tensor | None, seed: int, min_gain: int
    ) -> None:
        self.graph = graph = Graph.of(model)
        n_nodes = graph.sizes.shape[1]
        n_entries = len(graph.columns)
        given, limits = (NONE if part is None else view(part) for part in (labels, bounds))
        n_labels = n_nodes if len(limits) else 2 * n_nodes
        totals = _totals(graph, given) if len(given) else np.empty((len(graph.sizes), n_labels), np.int64)
        self.state = State(
            label_room(n_nodes), totals, np.zeros(n_nodes + MASK_WIDTH, np.uint8), label_room(len(limits))
        )
        n_threads = threads_for(n_entries + n_nodes)
        longest = longest_row(graph.indptr)
        hub_length = (
            max(MIN_HUB, int(HUB_SHARE * n_entries) // (SUB_ROUNDS * n_threads)) if n_threads > 1 else longest + 1
        )
        self.hubs = np.flatnonzero(np.diff(graph.indptr) >= hub_length) if longest >= hub_length else NONE
        self.peers = peers = model.peers

        # Threads would contend for the few cache lines of a small graph's pressures.
        is_large = n_nodes > CACHED_NODES
        starts = _run_starts(graph.indptr, n_threads) if peers is None else _among_peers(graph.indptr, n_threads, peers)
        n_rows = 0 if bounds is not None else 1 if is_large else n_threads
        self.plan = Plan(
            given=given,
            bounds=limits,
            found=np.empty(n_nodes, np.int64),
            seed=seed,
            n_moves=np.array([n_nodes * (labels is None), 0]),
            gains=np.zeros(2, np.int64),
            stop=Stop.of(min_gain, n_nodes),
            hub_length=hub_length,
            is_large=is_large,
            starts=starts,
            n_foreign=int(peers is not None),
            n_movers=np.empty(len(starts) - 1, np.int64),
            movers=np.empty(n_nodes, np.uint32),
            targets=np.empty(n_nodes, np.uint32),
            margins=np.empty(n_nodes if n_rows else 0, np.int64),
            pressures=np.empty((n_rows, n_nodes), np.int64),
        )

        held = max(min(longest, hub_length) + BATCH_ENTRIES, longest // n_threads + 2)
        self.n_threads = n_threads
        self.tally_of = cache(lambda _thread: Tally.holding(held, n_labels))  # each makes its own

    def sweep(self, max_sweeps: int) -> bool:
        """Return whether the last sweep moved no node."""
        pauses = len(self.hubs) > 0 or self.peers is not None
        at_once = 1 if pauses else max(1, min(64, ENTRIES_PER_CALL // (len(self.graph.columns) + 1)))
        for first in range(0, max_sweeps, at_once):
            last = min(first + at_once, max_sweeps)
            if last > 1:
                n_moves, gains = np.zeros((2, last + 1), np.int64)
                n_moves[: first + 1] = self.plan.n_moves[: first + 1]
                gains[: first + 1] = self.plan.gains[: first + 1]
                self.plan = self.plan._replace(n_moves=n_moves, gains=gains)
            if pauses:
                self._sweep_with_pauses(first)
            else:
                self._work(first * PHASES, last * PHASES)
            for sweep in range(first, last):
                n_moves = self.plan.n_moves[sweep + 1]
                gain = self.plan.gains[sweep + 1]
                if has_converged(self.plan.stop, sweep, n_moves, gain):
                    return not n_moves
        return False

    def _work(self, first_phase: int, last_phase: int) -> None:
        plan = self.plan
        n_threads = self.n_threads

        def on_thread(thread: int, counters: Array) -> None:
            pressures = plan.pressures[thread % len(plan.pressures)] if len(plan.pressures) else plan.margins
            sums = np.empty((BATCH_NODES, 3), np.int64)
            scratch = Scratch(self.tally_of(thread), sums, pressures, len(plan.pressures) < n_threads)
            work(self.graph, self.state, plan, last_phase, counters, scratch)

        share(on_thread, n_threads, first_phase * len(plan.n_movers))

    def _sweep_with_pauses(self, sweep: int) -> None:
        """Once the runs of a sub-round have chosen, the hubs choose, and the ranks tell each other their moves."""
        graph = self.graph
        state = self.state
        plan = self.plan
        phase = sweep * PHASES
        hubs = self.hubs.astype(np.uint32)
        links = np.zeros(2 * len(state.labels), np.int64) if len(hubs) else NONE
        tallies = [*map(self.tally_of, range(self.n_threads))]
        for part in range(SUB_ROUNDS):
            self._work(phase, chosen := sweep * PHASES + 2 * part + 2)
            waiting = hubs[state.turns[hubs] == 1 << part]
            phase = chosen
            targets = np.array(
                [hub_label(graph, state, plan, sweep, hub, tallies, links) for hub in waiting], np.uint32
            )
            moves = targets != state.labels[waiting]
            movers, targets = waiting[moves], targets[moves]
            if self.peers:
                movers, targets = self._with_all_moves(self.peers, sweep, movers, targets)
            move_all(graph, state, plan.found, movers, targets)
        self._work(phase, (sweep + 1) * PHASES)
        if self.peers and len(plan.pressures):
            for of_thread in plan.pressures[1:]:
                plan.pressures[0] += of_thread
                of_thread[:] = 0
            pressures = torch.from_numpy(plan.pressures[0])
            plan.gains[sweep + 1] = self.peers.end_sweep(pressures, int(plan.gains[sweep + 1]))

    def _with_all_moves(self, peers: Peers, sweep: int, hubs: Array, hub_targets: Array) -> tuple[Array, Array]:
        """The moves of every rank. This one's runs give theirs up."""
        plan = self.plan
        runs = [slice(start, start + count) for start, count in zip(plan.starts.tolist(), plan.n_movers, strict=False)]
        own = [
            torch.from_numpy(np.concatenate([of_hubs, *(listed[run] for run in runs)], dtype=np.int64))
            for of_hubs, listed in ((hubs, plan.movers), (hub_targets, plan.targets))
        ]
        movers, targets = peers.all_moves(*own)
        plan.n_movers[:] = 0
        plan.n_moves[sweep + 1] += len(movers) - len(own[0])
        return movers.numpy().astype(np.uint32), targets.numpy().astype(np.uint32)

    def labels(self) -> Tensor:
        return torch.from_numpy(self.plan.found)


def move_in_parts(
    model: NullModelGraph, labels: Tensor | None, seed: int, max_sweeps: int, min_gain: int
) -> tuple[Tensor, bool]:
    sweeper = _Sweeper(model, labels, None, derive(seed, 0), min_gain)
    has_settled = sweeper.sweep(max_sweeps)
    return sweeper.labels(), has_settled


def refine_clusters(model: NullModelGraph, labels: Tensor, seed: int) -> Tensor:
    sweeper = _Sweeper(model, None, labels, derive(seed, 1), 0)
    sweeper.sweep(1)
    return sweeper.labels()


def contract_exactly(adjacency: Csr, groups: Tensor, n_groups: int, scale: float) -> Csr:
    return contract(adjacency, groups, n_groups)
