"""Saving a flow run between rounds.

One process keeps everything in the named file. Several keep their rows in files beside it, and
the named file, written last, says which round of those is complete.
"""

import os
import time
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust.core.atomic import PathLike, check_writable
from torchclust.core.errors import InputError
from torchclust.core.store import fingerprint, load_state, save_state
from torchclust_kernels.sparse import Csr

from .team import Team

KIND, VERSION = "flow checkpoint", 1
# A round is saved if this many times the duration of the last save has passed since.
WORK_PER_SAVE = 10


class Saved(NamedTuple):
    flow: Csr
    order: Tensor | None
    rounds: int
    calm_rounds: int
    converged: bool


class Checkpoint:
    def __init__(self, path: PathLike, method: str, arcs: Csr, options: list[Any], team: Team) -> None:
        check_writable(path)
        self.path, self.team = Path(path), team
        self.identity = {
            "method": method,
            "graph": fingerprint(arcs[:3]),
            "options": options,
            "processes": team.size,
        }
        self._due, self._saved_round = 0.0, 0

    def load(self, device: torch.device) -> Saved | None:
        if not self.path.exists():
            return None
        header, tensors = load_state(self.path, KIND, VERSION, device)
        for what, value in self.identity.items():
            if header.get(what) != value:
                raise InputError(
                    f"checkpoint={os.fspath(self.path)!r} was saved by a run that differs in its {what}: "
                    "run as before, name another file, or delete it to start again"
                )
        self._saved_round = header["rounds"]
        if self.team.size > 1:
            tensors |= load_state(self._shard(self._saved_round), KIND, VERSION, device)[1]
        flow = Csr(tensors["indptr"], tensors["indices"], tensors["values"], header["n_cols"])
        return Saved(flow, tensors.get("order"), header["rounds"], header["calm_rounds"], header["converged"])

    def offer(self, state: Saved, is_last: bool) -> None:
        """Save, unless the last save was too recent."""
        started = time.monotonic()
        if not is_last and not self.team.total(started >= self._due):
            return
        header = self.identity | {
            "rounds": state.rounds,
            "calm_rounds": state.calm_rounds,
            "converged": state.converged,
            "n_cols": state.flow.n_cols,
        }
        rows = {"indptr": state.flow.indptr, "indices": state.flow.indices, "values": state.flow.values}
        shared = {} if state.order is None else {"order": state.order}
        if self.team.size == 1:
            save_state(self.path, KIND, VERSION, header, shared | rows)
        else:
            save_state(self._shard(state.rounds), KIND, VERSION, header, rows)
            self.team.meet()
            if self.team.rank == 0:
                save_state(self.path, KIND, VERSION, header, shared)
            self.team.meet()
            self._shard(self._saved_round).unlink(missing_ok=True)
        self._saved_round = state.rounds
        self._due = time.monotonic() + WORK_PER_SAVE * (time.monotonic() - started)

    def _shard(self, rounds: int) -> Path:
        return self.path.with_name(f"{self.path.name}.round{rounds}.rank{self.team.rank}")
