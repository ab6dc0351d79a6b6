"""The bookkeeping around a flow's rounds: memory, node order, ranks, checkpoints and progress."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch
from torch import Tensor
from tqdm import tqdm

from torchclust.core.labels import inverse
from torchclust.core.locality import local_order
from torchclust.utils.memory import Budget
from torchclust.utils.options import FilePath, MemoryLimit
from torchclust.utils.progress import progress_bar
from torchclust.utils.ranks import assemble
from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.sparse import Csr

from .balance import Course
from .checkpoint import Checkpoint, Saved
from .components import Components
from .matrix import Expander
from .row_partition import PartitionedExpander, deal, deal_components

# Past this size a row of sums no longer stays in a core's cache, and the order of the nodes matters.
CACHED_NODES = 1 << 15

Outcome = tuple[Tensor, dict[str, Any]]  # labels, and entries for `info`


class RunSettings(NamedTuple):
    """The options that do not change a flow's course."""

    max_iter: int
    memory_limit: MemoryLimit = None
    checkpoint: FilePath | None = None
    distributed: bool = False
    progress: bool = False


class FlowRun:
    """Inside a run nodes may be renumbered, and this process holds only its own rows."""

    @classmethod
    @contextmanager
    def open(
        cls,
        method: str,
        arcs: Csr,
        options: list[Any],
        settings: RunSettings,
        remedy: str,
        reorder: bool = True,
        by_components: bool = False,
    ) -> Iterator["FlowRun"]:
        """`options` is whatever else decides the course of the flow, for the checkpoint to compare.

        With `by_components`, the process takes `whole_nodes` for itself, and its rows are those of the rest.
        """
        with (
            assemble(settings.distributed, arcs.device) as communicator,
            progress_bar(settings.progress and communicator.rank == 0, method, unit="round") as bar,
        ):
            path = settings.checkpoint
            checkpoint = None if path is None else Checkpoint(path, method, arcs, options, communicator)
            expand = Expander(Budget(settings.memory_limit, arcs.device), remedy)
            yield cls(arcs, settings.max_iter, communicator, checkpoint, expand, bar, reorder, by_components)

    def __init__(
        self,
        arcs: Csr,
        max_iter: int,
        communicator: Communicator,
        checkpoint: Checkpoint | None,
        expand: Expander,
        bar: tqdm,
        reorder: bool,
        by_components: bool,
    ) -> None:
        self.communicator = communicator
        self._max_iter = max_iter
        self._checkpoint = checkpoint
        self._bar = bar
        saved = checkpoint.load(arcs.device) if checkpoint else None
        self.saved_flow: Csr | None = saved.flow if saved else None
        self.saved_components: Components | None = saved.components if saved else None
        self.saved_course: Course | None = saved.course if saved else None
        self._order: Tensor | None = saved.order if saved else None
        self.rounds: int = saved.rounds if saved else 0
        self._steady_rounds: int = saved.steady_rounds if saved else 0
        self._converged: bool = saved.converged if saved else False
        self._resumed_at = self.rounds
        self._most_entries = 0
        self.whole_nodes = torch.arange(arcs.n_rows if by_components else 0, device=arcs.device)
        if not saved and by_components and communicator.size == 1:
            self._order = self.whole_nodes[:0]
        elif not saved and by_components:
            self.whole_nodes, is_shared = deal_components(arcs, communicator)
            order = local_order(arcs) if is_shared.any() else self.whole_nodes[:0]
            self._order = deal(order[is_shared[order]], communicator.size)[0]
        elif (
            not saved
            and reorder
            and (communicator.size > 1 or (arcs.device.type == "cpu" and arcs.n_rows > CACHED_NODES))
        ):
            self._order = deal(local_order(arcs), communicator.size)[0]
        starts = [0, arcs.n_rows] if self._order is None else deal(self._order, communicator.size)[1]
        self.first_row, self._end_row = starts[communicator.rank : communicator.rank + 2]
        self.expander = expand
        self.expand = PartitionedExpander(expand, communicator) if communicator.size > 1 else expand

    def own_nodes(self) -> Tensor:
        """Those of this process's rows, in the graph's numbering."""
        return self.original(torch.arange(self.first_row, self._end_row, device=self.whole_nodes.device))

    def own_rows(self, matrix: Csr) -> Csr:
        """This process's part of a square matrix, in the run's numbering."""
        return matrix if self._order is None else matrix.among(self._order, self.own_nodes())

    def original(self, nodes: Tensor) -> Tensor:
        """Nodes of the run, in the graph's numbering."""
        return nodes if self._order is None else self._order[nodes]

    def by_original(self, values: Tensor) -> Tensor:
        """One value for each node of the run, in the graph's order."""
        return values if self._order is None else values[inverse(self._order)]

    def goes_on(self) -> bool:
        # What was loaded must not outlive the rounds that replace it.
        self.saved_flow = self.saved_components = self.saved_course = None
        return self.rounds < self._max_iter and not self._converged

    def end_round(
        self,
        flow: Csr,
        is_steady: bool,
        patience: int = 1,
        components: Components | None = None,
        course: Course | None = None,
    ) -> None:
        """The flow has converged after `patience` steady rounds in a row."""
        self.rounds += 1
        self._steady_rounds = (self._steady_rounds + 1) * is_steady
        self._converged = self._steady_rounds >= patience
        entries = flow.nnz + (components.flow.nnz if components else 0)
        self._most_entries = max(self._most_entries, entries)
        if self._checkpoint:
            state = Saved(flow, components, course, self._order, self.rounds, self._steady_rounds, self._converged)
            self._checkpoint.offer(state, is_last=not self.goes_on())
        self._bar.set_postfix(entries=entries, refresh=False)
        self._bar.update()

    def outcome(self, labels: Tensor) -> Outcome:
        info = {
            "iterations": self.rounds,
            "converged": self._converged,
            "peak_flow_entries": self._most_entries,
        }
        if self._checkpoint:
            info["resumed_at"] = self._resumed_at
        if isinstance(self.expand, PartitionedExpander):
            info |= {
                "rank": self.communicator.rank,
                "ranks": self.communicator.size,
                "peak_exchange_entries": self.expand.largest_exchange,
            }
        return labels, info
