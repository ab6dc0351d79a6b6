"""Counts what a job asks of a GPU, on the simulated device, and models the least time that an A100 would need.

The host code of every `gpu.py` runs, and its Triton launches are counted but not carried out. The answers come
from the other paths. So launches and waits are exact; the bytes leave out steps whose size only a kernel knows.
"""

import importlib
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any
from unittest import mock

import torch
from torch.utils._python_dispatch import _disable_current_modes
from torch.utils._pytree import tree_leaves, tree_map_only

from tests.support.simulated import NAME, SimulatedTensor, Simulator
from torchclust_kernels.flow.mcl_step import square_rows
from torchclust_kernels.flow.spgemm_prune import expand_inflate
from torchclust_kernels.flow.spgemm_prune import reference as expanding
from torchclust_kernels.modularity.local_moving import reference as moving
from torchclust_kernels.runtime import blocks, dispatch
from torchclust_kernels.sparse import offsets

LAUNCH_SECONDS, WAIT_SECONDS, BYTES_PER_SECOND, FREE_BYTES = 6e-6, 15e-6, 1.3e12, 40 << 30
FREE = {"empty", "new_empty", "empty_like", "empty_strided", "_unsafe_view"}
# These touch only the indexed part of their first argument.
GATHERS = {"index", "index_select", "gather"}
SCATTERS = {"scatter_", "scatter_add_", "scatter_reduce_", "index_put_", "index_fill_", "index_add_"}
ANSWERED_IN_PARTS = {"move_in_parts", "refine_clusters", "expand_inflate", "square_rows"}


@dataclass
class Cost:
    launches: Counter = field(default_factory=Counter)  # by name
    waits: int = 0
    n_bytes: int = 0
    host_seconds: float = 0.0  # measured, in the operations that run on the host

    @property
    def seconds(self) -> float:
        """The host launches while the device works, so the slower of the two sets the time. Its own steps are extra."""
        launching = self.launches.total() * LAUNCH_SECONDS + self.waits * WAIT_SECONDS
        return max(launching, self.n_bytes / BYTES_PER_SECOND) + self.host_seconds

    def add(self, name: str, touched: Any) -> None:
        self.launches[name] += 1
        tensors = [leaf for leaf in tree_leaves(touched) if isinstance(leaf, torch.Tensor)]
        self.n_bytes += sum(tensor.numel() * tensor.itemsize for tensor in tensors)


class Meter(Simulator):
    def __init__(self) -> None:
        super().__init__()
        self.cost = Cost()

    def __torch_dispatch__(self, function: Any, types: Any, args: tuple = (), kwargs: dict | None = None) -> Any:
        leaves = tree_leaves((args, kwargs))
        if not any(isinstance(leaf, SimulatedTensor) or getattr(leaf, "type", None) == NAME for leaf in leaves):
            return self.timed(function)(*args, **(kwargs or {}))
        result, name = super().__torch_dispatch__(function, types, args, kwargs), function.overloadpacket.__name__
        is_free = function.is_view or name in FREE
        if not is_free and any(isinstance(leaf, SimulatedTensor) for leaf in tree_leaves((args, result))):
            touched = (args[1:], result, result) if name in GATHERS else (args, result)
            self.cost.add(name, (args[1:], args[2:]) if name in SCATTERS else touched)
        self.cost.waits = self.audit.waits
        return result

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A step on the host, with the simulator out of its way."""

        def run(*arguments: Any, **options: Any) -> Any:
            before = self.cost.host_seconds
            with _disable_current_modes():
                started = time.perf_counter()
                result = function(*arguments, **options)
                self.cost.host_seconds = before + time.perf_counter() - started
            return result

        return run


def _answered_by(cost: Cost, answer: Callable[..., Any], counted: Callable[..., Any]) -> Callable[..., Any]:
    def both(*arguments: Any) -> Any:
        counted(*arguments)
        host_seconds = cost.host_seconds
        with _disable_current_modes():
            found = answer(*tree_map_only(SimulatedTensor, lambda tensor: tensor.memory, arguments))
            cost.host_seconds = host_seconds  # the host only stands in here
            return tree_map_only(torch.Tensor, SimulatedTensor, found)

    return both


def _plan(job: Any) -> Any:
    """Only the sizes of the tables decide what is launched. Copies are left out of the bound on products."""
    from torchclust_kernels.flow.spgemm_prune.gpu import Plan

    left = job.left.take(job.rows)
    parts = expanding._planned_blocks(left, job.right, job.pruning, 1 << 26)
    products = torch.cat([offsets(counts)[part.indptr].diff() for part, counts in parts])
    tables = offsets((2 * products).clamp(max=job.right.n_cols))
    return Plan(job.rows, left.indptr, left.indices, left.indices, tables)


def _block(job: Any, _plan: Any, first: int, end: int) -> tuple[torch.Tensor, ...]:
    rows, rule, room = job.rows[first:end], (job.inflation, job.pruning), (1 << 62, 1 << 30)
    if job.trim or bool((job.copies > 1).any()):
        block, chaos = square_rows(job.left, job.copies, rows, job.positions, *rule, job.trim, *room)
    else:
        block, chaos = expand_inflate(job.left.take(rows), job.right, *rule, *room)
        block = block._replace(indices=job.positions[block.indices])
    return block.indptr, (block.rows() << 32) + block.indices, block.values, chaos


def _stand_ins() -> Iterator[tuple[str, str, Callable[..., Any]]]:
    """The package, a function of its `gpu.py` whose launches do not depend on their results, and who answers."""
    yield "modularity.local_moving", "_choose", moving.TORCH_STEPS.choose
    yield "modularity.local_moving", "_move", moving.TORCH_STEPS.move
    yield "flow.spgemm_prune", "planned", _plan
    yield "flow.spgemm_prune", "pruned_block", _block
    for name, reference in dispatch.all_operations().items():
        if dispatch.has_triton_kernel(reference) and name not in ANSWERED_IN_PARTS:
            yield (
                ".".join(reference.__module__.split(".")[1:3]),
                name,
                dispatch.choose(reference, torch.device("cpu"))[1],
            )


@contextmanager
def metered(with_triton: bool = True) -> Iterator[Meter]:
    meter = Meter()

    def free_bytes(device: torch.device) -> int | None:
        return FREE_BYTES if device.type == NAME else None

    def count(kernel: Any, *arguments: Any, **_: Any) -> None:
        meter.cost.add(kernel.__name__, arguments)

    def timing(reference: Any, device: torch.device, choose: Any = dispatch.choose) -> tuple[str, Any]:
        path, function = choose(reference, device)
        return path, meter.timed(function) if path == "numba" else function

    with ExitStack() as patches:
        patches.enter_context(mock.patch.object(blocks, "free_device_bytes", free_bytes))
        patches.enter_context(mock.patch("torchclust.utils.memory.free_device_bytes", free_bytes))
        if with_triton:
            for package, name, answer in _stand_ins():
                module = importlib.import_module(f"torchclust_kernels.{package}.gpu")
                patches.enter_context(
                    mock.patch.object(module, name, _answered_by(meter.cost, answer, getattr(module, name)))
                )
            patches.enter_context(mock.patch("triton.runtime.jit.JITFunction.run", count))
            patches.enter_context(mock.patch.object(dispatch, "wants_triton", lambda device: device.type == NAME))
            patches.enter_context(mock.patch.object(dispatch, "triton_fault", lambda *_: None))
        patches.enter_context(mock.patch.object(dispatch, "choose", timing))
        yield patches.enter_context(meter)
