"""The bookkeeping around a flow's rounds: memory, node order, ranks, checkpoints and progress."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import torch
from torch import Tensor
from tqdm import tqdm

from torchclust.core.labels import inverse
from torchclust.core.locality import local_order
from torchclust.core.memory import Budget
from torchclust.core.options import FilePath, MemoryLimit
from torchclust.core.progress import progress_bar
from torchclust_kernels.sparse import Csr

from .checkpoint import Checkpoint, Saved
from .matrix import Expander
from .shards import ShardedExpander, deal
from .team import Team, assemble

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
    ) -> Iterator["FlowRun"]:
        """`options` is whatever else decides the course of the flow, for the checkpoint to compare."""
        with (
            assemble(settings.distributed, arcs.device) as team,
            progress_bar(settings.progress and team.rank == 0, method, unit="round") as bar,
        ):
            path = settings.checkpoint
            checkpoint = None if path is None else Checkpoint(path, method, arcs, options, team)
            expand = Expander(Budget(settings.memory_limit, arcs.device), remedy)
            yield cls(arcs, settings.max_iter, team, checkpoint, expand, bar, reorder)

    def __init__(
        self,
        arcs: Csr,
        max_iter: int,
        team: Team,
        checkpoint: Checkpoint | None,
        expand: Expander,
        bar: tqdm,
        reorder: bool,
    ) -> None:
        self.team, self._max_iter, self._checkpoint, self._bar = team, max_iter, checkpoint, bar
        saved = checkpoint.load(arcs.device) if checkpoint else None
        self.saved_flow: Csr | None = saved.flow if saved else None
        self._order: Tensor | None = saved.order if saved else None
        self.rounds, self._calm_rounds, self._converged = saved[2:] if saved else (0, 0, False)
        self._resumed_at, self._most_entries = self.rounds, 0
        starts = [0, arcs.n_rows]
        if not saved and reorder and (team.size > 1 or (arcs.device.type == "cpu" and arcs.n_rows > CACHED_NODES)):
            order = local_order(arcs) if team.rank == 0 else torch.empty(0, dtype=torch.int64, device=arcs.device)
            self._order = deal(team.gather(order), team.size)[0]
        if self._order is not None:
            starts = deal(self._order, team.size)[1]
        self.first_row, self._end_row = starts[team.rank : team.rank + 2]
        self.expand = ShardedExpander(expand, team, starts) if team.size > 1 else expand

    def own_rows(self, matrix: Csr) -> Csr:
        """This process's part of a square matrix, in the run's numbering."""
        if self._order is None:
            return matrix
        part = matrix.take(self._order[self.first_row : self._end_row])
        return part._replace(indices=inverse(self._order).int()[part.indices])

    def original(self, nodes: Tensor) -> Tensor:
        """Nodes of the run, in the graph's numbering."""
        return nodes if self._order is None else self._order[nodes]

    def by_original(self, values: Tensor) -> Tensor:
        """One value for each node of the run, in the graph's order."""
        return values if self._order is None else values[inverse(self._order)]

    def goes_on(self) -> bool:
        self.saved_flow = None  # or it would outlive the rounds that replace it
        return self.rounds < self._max_iter and not self._converged

    def end_round(self, flow: Csr, is_calm: bool, patience: int = 1) -> None:
        """The flow has converged after `patience` calm rounds in a row."""
        self.rounds, self._calm_rounds = self.rounds + 1, (self._calm_rounds + 1) * is_calm
        self._converged = self._calm_rounds >= patience
        self._most_entries = max(self._most_entries, flow.nnz)
        if self._checkpoint:
            self._checkpoint.offer(
                Saved(flow, self._order, self.rounds, self._calm_rounds, self._converged), is_last=not self.goes_on()
            )
        self._bar.set_postfix(entries=flow.nnz, refresh=False)
        self._bar.update()

    def outcome(self, labels: Tensor) -> Outcome:
        info = {
            "iterations": self.rounds,
            "converged": self._converged,
            "peak_flow_entries": self._most_entries,
        }
        if self._checkpoint:
            info["resumed_at"] = self._resumed_at
        if isinstance(self.expand, ShardedExpander):
            info |= {
                "rank": self.team.rank,
                "ranks": self.team.size,
                "peak_exchange_entries": self.expand.largest_exchange,
            }
        return labels, info
