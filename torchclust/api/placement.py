"""Where `device="auto"` runs a job, and bringing the result to where the caller has the graph."""

import sys
from collections import defaultdict
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust._method import PublicMethod
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust_kernels.runtime.dispatch import wants_triton
from torchclust_kernels.runtime.remembered import recall, remember

# The CPU gains little from more threads than these on a job that is small enough to leave in doubt.
MAX_THREADS = 8
# Estimates, in seconds: a job of a method's `min_device_edges` on the CPU, and what a first job on a GPU waits for.
BREAK_EVEN = 0.03
CUDA_START = 0.5
TRITON_START = 1.2
COMPILING = 10.0

_forgone: defaultdict[str, float] = defaultdict(float)  # by method: the seconds that a warm GPU would have saved


class Gain(NamedTuple):
    """Of a warm accelerator over the CPU."""

    least_edges: float
    seconds_per_edge: float  # for each beyond those

    @classmethod
    def of(cls, name: str, per_thread: int, device: torch.device) -> "Gain":
        measured = recall("gain", name, device.type, torch.get_num_threads())
        least = per_thread * min(torch.get_num_threads(), MAX_THREADS)
        return cls(*measured) if measured else cls(least, BREAK_EVEN / max(least, 1))

    def remember(self, name: str, device: torch.device) -> bool:
        return remember(self, "gain", name, device.type, torch.get_num_threads())


def why_not_on_device(method: PublicMethod[...], graph: Graph, device: torch.device) -> str | None:
    """Why an accelerator cannot beat the CPU at this job; None if it may. Nothing here starts it.

    A series of jobs takes it once they have lost as much time on the CPU as the start costs.
    """
    name = method.__name__
    if method._traits.min_device_edges is None:
        return f"{name} does most of its work on the host"
    gain = Gain.of(name, method._traits.min_device_edges, device)
    if graph.n_edges < gain.least_edges:
        return f"under {gain.least_edges:,.0f} edges, {name} is expected to be faster on the CPU"
    _forgone[name] += (graph.n_edges - gain.least_edges) * gain.seconds_per_edge
    if (unpaid := _start_seconds(name, device)) > _forgone[name]:
        return f"starting the GPU would take about {unpaid:.1f} s, which is more than it would save"
    return None


def _start_seconds(name: str, device: torch.device) -> float:
    """What this process has yet to pay. Triton keeps what it has compiled for later ones."""
    seconds = CUDA_START * (device.type == "cuda" and not torch.cuda.is_initialized())
    if wants_triton(device):
        seconds += TRITON_START * ("triton.language" not in sys.modules) + COMPILING * (not recall("compiled", name))
    return seconds


def note_run(result: Clustering) -> None:
    name = result.info["method"]
    if result.info["device"] != "cpu" and "triton" in result.info["kernels"].values() and not recall("compiled", name):
        remember(True, "compiled", name)


def result_on(result: Clustering, device: torch.device, details_stay: bool) -> Clustering:
    details = result.details if details_stay else _moved(result.details, device)
    return Clustering(result.labels.to(device), result._names, result.info, details)


def _moved(value: Any, device: torch.device) -> Any:
    if isinstance(value, Tensor):
        return value.to(device)
    if isinstance(value, dict):
        return {key: _moved(item, device) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_moved(item, device) for item in value]
        return value._make(items) if hasattr(value, "_make") else type(value)(items)
    return value
