"""`torchclust doctor --benchmark`: the main jobs on each device, with nothing but the installed package."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import torch

from torchclust.api.cluster import cluster
from torchclust.api.placement import Gain
from torchclust.core.clustering import Clustering
from torchclust.embedding.neighbors.graph import graph_of
from torchclust.embedding.neighbors.search import find_neighbors
from torchclust.generators import planted_partition
from torchclust.metrics import ari
from torchclust.utils.errors import TorchclustError, TorchclustWarning
from torchclust_kernels.primitives.random import normal

# The smallest is large enough to launch the kernels. The largest is to fill a GPU, and is left out without one.
SIZES = {
    "auto": (20_000, 200_000, 2_000_000),
    "leiden": (20_000, 200_000, 2_000_000),
    "mcl": (2_000, 20_000, 200_000),
    "hippocluster": (5_000, 50_000, 500_000),
    "scd": (2_000, 10_000, 100_000),
    "slp": (500, 1_500, 5_000),
    "points": (5_000, 50_000, 500_000),
}
GIVEN_K = ("hippocluster", "scd")
GROUP_NODES = 50
DIMENSIONS = 64
MIN_AGREEMENT = 0.9  # devices round differently, so nodes that are nearly tied may differ
DISAGREES = "DISAGREES"

Job = Callable[[str], Clustering]  # on a device


class Timing(NamedTuple):
    result: Clustering
    first: float  # the first row of a job pays for loading and compiling
    warm: float


def table_lines(accelerators: list[str]) -> Iterator[str]:
    """A Markdown table, a line at a time as it is measured; then the sizes from which the first accelerator wins."""
    titles = ["job", "nodes", "clusters", "cpu first", "cpu warm"]
    for device in accelerators:
        titles += [f"{device} first", f"{device} warm", "times faster", "ARI with cpu"]
    yield _line(titles)
    yield _line(["---"] * len(titles))
    verdicts = []
    for name, sizes in SIZES.items():
        margins = []
        for n_nodes in sizes if accelerators else sizes[:-1]:
            job, n_edges = _job(name, n_nodes)
            on_host, *others = (_timed(job, device) for device in ["cpu", *accelerators])
            yield _line([name, f"{n_nodes:,}", *_cells(on_host, others)])
            if n_edges and others and isinstance(on_host, Timing) and isinstance(others[0], Timing):
                margins.append((n_edges, on_host.warm - others[0].warm))
        if margins:
            verdicts.append(_verdict(name, measured_gain(margins), torch.device(accelerators[0])))
    yield from ["", *verdicts] if verdicts else []


def measured_gain(margins: Sequence[tuple[int, float]]) -> Gain:
    """From the seconds saved at rising numbers of edges. One that gains at no size never repays its start."""
    most_edges, most_saved = margins[-1]
    if most_saved <= 0:
        return Gain(10 * most_edges, 0)
    losing = [index for index, (_, saved) in enumerate(margins) if saved <= 0]
    if not losing:
        return Gain(margins[0][0], most_saved / most_edges)
    (small, lost), (large, saved) = margins[losing[-1] : losing[-1] + 2]
    least = small + (large - small) * lost / (lost - saved)
    return Gain(least, most_saved / (most_edges - least))


def _verdict(name: str, gain: Gain, device: torch.device) -> str:
    found = f"wins from {gain.least_edges:,.0f} edges" if gain.seconds_per_edge else "won at no size"
    kept = 'device="auto" goes by that from now on' if gain.remember(name, device) else "no cache could keep that"
    return f"{name}: {device} {found}; {kept}."


def _cells(on_host: Timing | str, others: Sequence[Timing | str]) -> Iterator[str]:
    if isinstance(on_host, str):
        yield on_host
        return
    yield from (f"{on_host.result.n_clusters:,}", f"{on_host.first:.3f}", f"{on_host.warm:.3f}")
    for other in others:
        if isinstance(other, str):
            yield from (other, "", "", "")
            continue
        agreement = ari(other.result.labels.cpu(), on_host.result.labels)
        verdict = f"{agreement:.4f}" if agreement >= MIN_AGREEMENT else f"{agreement:.4f} {DISAGREES}"
        yield from (f"{other.first:.3f}", f"{other.warm:.3f}", f"{on_host.warm / other.warm:.2f}", verdict)


def _job(name: Any, n_nodes: int) -> tuple[Job, int]:
    """And its edges, if it starts from a graph."""
    n_groups = n_nodes // GROUP_NODES
    if name == "points":
        host = torch.device("cpu")
        centres = normal(0, (n_groups, DIMENSIONS), host).repeat_interleave(GROUP_NODES, 0)
        return partial(_of_points, centres + 0.3 * normal(1, (len(centres), DIMENSIONS), host)), 0
    graph = planted_partition(n_nodes, n_groups, mean_degree=20, mixing=0.1)[0]
    options: dict[str, Any] = {"n_clusters": n_groups} if name in GIVEN_K else {}
    return lambda device: cluster(graph, name, device=device, **options), graph.n_edges


def _of_points(points: torch.Tensor, device: str) -> Clustering:
    return cluster(graph_of(find_neighbors(points, 15, "euclidean", None, 0, device=device)), device=device)


def _timed(job: Job, device: str) -> Timing | str:
    """Or the refusal. The times include the copies to the device and back."""
    times = []
    for _ in range(2):
        started = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TorchclustWarning)
                result = job(device)
        except TorchclustError as refusal:
            return f"refused: {str(refusal).rpartition(': ')[0]}"
        result.labels.cpu()  # waits for the device
        times.append(time.perf_counter() - started)
    return Timing(result, *times)


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
