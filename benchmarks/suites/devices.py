"""Each method on each device and kernel path of this machine."""

import copy
import importlib.util
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np
import scipy.sparse
import torch

import torchclust as tc
from torchclust._table import METHODS
from torchclust_kernels import dispatch
from torchclust_kernels.dispatch import choose

from .. import graphs
from ..cases import ours
from ..pictures import panels
from ..report import Report
from ..runner import Case, Runner

# Methods whose cost is more than linear get a smaller graph.
SMALL = {
    "girvan_newman": 100,
    "vertex_betweenness": 100,
    "hcs": 100,
    "greedy_modularity": 500,
    "leading_eigenvector": 500,
    "slp": 500,
}
GIVEN_K = ("hippocluster", "k_algorithm", "spectral", "spanning_tree")
CPU_NODES, ACCELERATOR_NODES = 3000, 100_000


def _paths() -> dict[str, tuple[str, str]]:
    paths = {"CPU, Numba": ("cpu", "auto"), "CPU, torch": ("cpu", "reference")}
    for index in range(torch.cuda.device_count()):
        paths |= {
            f"cuda:{index}, Triton": (f"cuda:{index}", "auto"),
            f"cuda:{index}, torch": (f"cuda:{index}", "reference"),
        }
    return paths | ({"mps, torch": ("mps", "auto")} if torch.backends.mps.is_available() else {})


def _cugraph(_run: Runner, name: str, method: str) -> Case:
    import cudf
    import cugraph

    rows, cols = scipy.sparse.triu(graphs.matrix(name)).nonzero()
    graph = cugraph.Graph()
    graph.from_cudf_edgelist(cudf.DataFrame({"s": rows, "t": cols, "w": np.ones(len(rows), np.float32)}), "s", "t", "w")

    def run() -> object:
        return getattr(cugraph, method)(graph)[0]

    return Case(run, run, lambda parts: (parts.sort_values("vertex")["partition"].to_numpy(), {}))


def _case(method: str, n_nodes: int) -> tuple[str, dict[str, Any]]:
    name = graphs.lfr(SMALL[method], 0.1, (15, 30), (10, 15)) if method in SMALL else graphs.lfr(n_nodes)
    return name, {"n_clusters": len(np.unique(graphs.truth(name)))} if method in GIVEN_K else {}


def compare(run: Runner) -> Report:
    paths = _paths()
    n_nodes = ACCELERATOR_NODES if len(paths) > 2 else CPU_NODES
    report = Report(
        "Devices and kernel paths",
        f"LFR with {n_nodes:,} nodes, or the number given. ARI is the agreement with the first path's labels.",
    )
    for method in METHODS:
        name, options = _case(method, n_nodes)
        found = {}
        for title, (device, kernels) in paths.items():
            try:
                found[title] = run._replace(device=device)(ours, name, method, kernels, repeats=1, **options)
            except tc.TorchclustError as refusal:
                print(f"{method} on {title}: {refusal}")
        if method in ("leiden", "louvain") and importlib.util.find_spec("cugraph"):
            found["cuGraph"] = run._replace(device="cuda")(_cugraph, name, method)
        row = {"method": method, "nodes": SMALL.get(method, n_nodes)}
        for place, (title, measured) in enumerate(found.items()):
            row |= {f"{title}: seconds": measured.seconds, f"{title}: MB": measured.megabytes}
            row |= (
                {f"{title}: ARI": tc.metrics.ari(measured.value[0], next(iter(found.values())).value[0])}
                if place
                else {}
            )
        report.add(row)
    with panels(report, "devices.png", 1, height=5.5) as (ax,):
        for title in (*paths, "cuGraph"):
            if points := [
                (row[f"{title}: seconds"], row["method"]) for row in report.rows if f"{title}: seconds" in row
            ]:
                ax.semilogx(*zip(*points, strict=True), "o", label=title)
        ax.set(xlabel="seconds", ylim=(len(METHODS), -1))
        ax.grid(axis="y", color="0.92")
    return report


def _timed(device: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> float:
    def moved(value: Any) -> Any:
        if isinstance(value, list):
            return [*map(moved, value)]
        if isinstance(value, tuple):
            return value._make(map(moved, value)) if hasattr(value, "_make") else value
        return value.to(device, copy=True) if isinstance(value, torch.Tensor) else value

    times = []
    for _ in range(2):  # the first call compiles
        inputs, started = list(map(moved, arguments)), time.perf_counter()
        function(*inputs)
        if device != "cpu":
            torch.accelerator.synchronize()
        times.append(time.perf_counter() - started)
    return times[-1]


def operations(_run: Runner) -> Report:
    report = Report("Operations", "Milliseconds for the first call that each operation gets from the methods above.")
    calls: dict[str, tuple[Any, ...]] = {}

    def recording(reference: Callable[..., Any], device: torch.device) -> tuple[str, Callable[..., Any]]:
        path, implementation = choose(reference, device)

        def call(*arguments: Any) -> Any:
            calls.setdefault(reference.__name__, copy.deepcopy(arguments))
            return implementation(*arguments)

        return path, call

    with mock.patch.object(dispatch, "choose", recording):
        for method in sorted(METHODS, key=SMALL.__contains__):
            name, options = _case(method, CPU_NODES)
            result = tc.cluster(graphs.matrix(name), method, device="cpu", **options)
        with mock.patch("torchclust.methods.modularity.multilevel.MOST_CACHED_NODES", 0):
            tc.leiden(graphs.matrix(graphs.lfr(CPU_NODES)))
        tc.local_cluster(graphs.matrix(name), [[node] for node in range(100)])
        tc.explain_clusters(result, annotations=dict(enumerate(graphs.truth(name).tolist())))
        nx.community.louvain_communities(nx.karate_club_graph(), backend="torchclust")
    for name, arguments in sorted(calls.items()):
        row: dict[str, Any] = {"operation": name}
        for title, (device, kernels) in _paths().items():
            with mock.patch.dict(os.environ, TORCHCLUST_KERNELS=kernels), suppress(TypeError, NotImplementedError):
                row[title] = 1000 * _timed(
                    device, choose(dispatch.OPERATIONS[name], torch.device(device))[1], arguments
                )
        report.add(row)
    return report


PARTS = [compare, operations]
