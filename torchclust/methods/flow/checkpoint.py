"""Saving a flow run between rounds.

One process keeps everything in the named file. Several keep their rows in files beside it, and
the named file, written last, says which round of those is complete.
"""

import os
import time
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust.utils.atomic import PathLike, check_writable, remove_drafts
from torchclust.utils.errors import InputError
from torchclust.utils.store import fingerprint, load_state, save_state
from torchclust_kernels.primitives.shard import in_order
from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.sparse import Csr

from .balance import Course
from .components import Components

KIND = "flow checkpoint"
VERSION = 3
# Fields of `Components`, and their keys in the file.
COMPONENT_KEYS = {"nodes": "nodes", "copies": "copies", "duplicates": "twins", "settled": "settled"}
# A round is saved if this many times the duration of the last save has passed since.
WORK_PER_SAVE = 10


class Saved(NamedTuple):
    flow: Csr
    components: Components | None
    course: Course | None
    order: Tensor | None
    rounds: int
    steady_rounds: int
    converged: bool


class Checkpoint:
    def __init__(self, path: PathLike, method: str, arcs: Csr, options: list[Any], communicator: Communicator) -> None:
        check_writable(path)
        self.path = Path(path)
        self.communicator = communicator
        remove_drafts(path, rf"\.round\d+\.rank{communicator.rank}")
        if communicator.rank == 0:
            remove_drafts(path)
        self.identity: dict[str, Any] = {
            "method": method,
            "graph": fingerprint(chain([arcs.indptr], in_order(arcs, arcs.indices), in_order(arcs, arcs.values))),
            "options": options,
            "processes": communicator.size,
        }
        self._due = 0.0
        self._saved_round = 0

    def load(self, device: torch.device) -> Saved | None:
        if not self.path.exists():
            return None
        header, tensors = load_state(self.path, KIND, VERSION, device)
        is_first_mcl = header["version"] == 1 and header.get("method") == "mcl"
        if is_first_mcl:
            header["options"] = _without_tuning(header["options"])
        elif header["version"] < 3 and header.get("method") != "mcl":
            header |= _without_balance(header, self.identity["options"][-1])
        for what, value in self.identity.items():
            if header.get(what) != value:
                raise InputError(
                    f"checkpoint={os.fspath(self.path)!r} was saved by a run that differs in its {what}: "
                    "run as before, name another file, or delete it to start again"
                )
        self._saved_round = header["rounds"]
        if self.communicator.size > 1:
            tensors |= load_state(self._rank_file(self._saved_round), KIND, VERSION, device)[1]
        flow = _unpacked(tensors, "", header["n_cols"])
        order = tensors.get("order")
        components = None
        if is_first_mcl:
            flow, components, order = _with_components(flow, order, self.communicator)
        elif "nodes" in tensors:
            own = _unpacked(tensors, "own_", len(tensors["nodes"]))
            components = Components(flow=own, **{name: tensors[key] for name, key in COMPONENT_KEYS.items()})
        course = Course(**header["course"]) if "course" in header else None
        if course and "best_indptr" in tensors:
            course.best_flow = _unpacked(tensors, "best_", header["n_cols"])
        return Saved(flow, components, course, order, header["rounds"], header["calm_rounds"], header["converged"])

    def offer(self, state: Saved, is_last: bool) -> None:
        """Save, unless the last save was too recent."""
        started = time.monotonic()
        if not is_last and not self.communicator.total(started >= self._due):
            return
        header = self.identity | {
            "rounds": state.rounds,
            "calm_rounds": state.steady_rounds,
            "converged": state.converged,
            "n_cols": state.flow.n_cols,
        }
        rows = _packed(state.flow, "")
        if state.components:
            rows |= {key: getattr(state.components, name) for name, key in COMPONENT_KEYS.items()}
            rows |= _packed(state.components.flow, "own_")
        if state.course:
            header["course"] = vars(state.course) | {"best_flow": None}
            rows |= _packed(state.course.best_flow, "best_") if state.course.best_flow else {}
        shared = {} if state.order is None else {"order": state.order}
        if self.communicator.size == 1:
            save_state(self.path, KIND, VERSION, header, shared | rows)
        else:
            save_state(self._rank_file(state.rounds), KIND, VERSION, header, rows)
            self.communicator.meet()
            if self.communicator.rank == 0:
                save_state(self.path, KIND, VERSION, header, shared)
            self.communicator.meet()
            self._rank_file(self._saved_round).unlink(missing_ok=True)
        self._saved_round = state.rounds
        self._due = time.monotonic() + WORK_PER_SAVE * (time.monotonic() - started)

    def _rank_file(self, rounds: int) -> Path:
        return self.path.with_name(f"{self.path.name}.round{rounds}.rank{self.communicator.rank}")


def _packed(flow: Csr, prefix: str) -> dict[str, Tensor]:
    return {f"{prefix}indptr": flow.indptr, f"{prefix}indices": flow.indices, f"{prefix}values": flow.values}


def _unpacked(tensors: dict[str, Tensor], prefix: str, n_cols: int) -> Csr:
    return Csr(tensors[f"{prefix}indptr"], tensors[f"{prefix}indices"], tensors[f"{prefix}values"], n_cols)


def _without_tuning(options: list[Any]) -> list[Any]:
    """Version 1 named the constants of MCL's default mode, the first of which was 0 in the exact mode."""
    return [*options[:5], options[5] == 0]


def _without_balance(header: dict[str, Any], asked: float | None) -> dict[str, Any]:
    """Before version 3 a regularised flow had no balance. It goes on with none, also under the default."""
    course = {"balance": 0.0, "is_automatic": False, "age": header["rounds"]}
    return {"options": [*header["options"], None if asked is None else 0], "course": course}


def _with_components(flow: Csr, order: Tensor | None, communicator: Communicator) -> tuple[Csr, Components, Tensor]:
    """Version 1 held MCL's flow as one matrix. One process goes on with it as components; ranks go on sharing it."""
    order = torch.arange(flow.n_cols, device=flow.device) if order is None else order
    nothing = flow.among(order[:0])
    if communicator.size > 1:
        return flow, Components.of(nothing, order[:0]), order
    return nothing, Components.of(flow, order), order[:0]
