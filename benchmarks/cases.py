"""Setups that several suites share: torchclust's methods and the usual peers."""

import os
import subprocess
import time
from typing import Any

import numpy as np
import scipy.sparse

import torchclust as tc

from . import graphs
from .runner import Case, Measurement, Runner, resident_megabytes

# Methods whose cost is more than linear get a graph of at most so many nodes.
MAX_NODES = {
    "girvan_newman": 100,
    "vertex_betweenness": 100,
    "hcs": 100,
    "greedy_modularity": 500,
    "leading_eigenvector": 500,
    "slp": 2_000,
    "spectral": 20_000,
}
GIVEN_K = ("hippocluster", "k_algorithm", "spectral", "spanning_tree")


def sized_case(method: str, n_nodes: int) -> tuple[str, int, dict[str, Any]]:
    """The name of an LFR graph for the method, its number of nodes, and the options. It needs no peer and no data."""
    n_nodes = min(n_nodes, MAX_NODES.get(method, n_nodes))
    name = graphs.own_lfr(n_nodes)
    return name, n_nodes, {"n_clusters": len(np.unique(graphs.truth(name)))} if method in GIVEN_K else {}


def ours(runner: Runner, name: str, method: str, kernels: str = "auto", **options: Any) -> Case:
    """Its value is the labels and `info`."""
    os.environ["TORCHCLUST_KERNELS"] = kernels
    graph = tc.as_graph(graphs.matrix(name)).to(runner.device)
    small, _ = tc.generators.planted_partition(60 if graph.n_nodes < 2000 else 1200, 5, mean_degree=8)
    small_options = options | ({"n_clusters": 5} if "n_clusters" in options else {})

    def warm_up() -> None:
        tc.cluster(small, method, device=runner.device, **small_options)
        tc.cluster(small, "label_propagation", device=runner.device)  # large flows order their nodes with it

    return Case(
        lambda: tc.cluster(graph, method, device=runner.device, **options),
        warm_up,
        lambda result: (result.labels.cpu().numpy(), result.info),
    )


def to_igraph(matrix: scipy.sparse.csr_array) -> Any:
    import igraph

    return igraph.Graph(matrix.shape[0], np.column_stack(scipy.sparse.triu(matrix).nonzero()))


def igraph_method(_runner: Runner, name: str, method: str, seed: int = 0, **options: Any) -> Case:
    import random

    random.seed(seed)
    run = getattr(to_igraph(graphs.matrix(name)), f"community_{method}")

    def labels(found: Any) -> np.ndarray:
        return np.array((found.as_clustering() if hasattr(found, "as_clustering") else found).membership)

    return Case(lambda: run(**options), keep=labels)


def igraph_leiden(runner: Runner, name: str, seed: int = 0) -> Case:
    weights = scipy.sparse.triu(graphs.matrix(name)).data
    given = weights.tolist() if (weights != 1).any() else None
    return igraph_method(runner, name, "leiden", seed, objective_function="modularity", weights=given, n_iterations=2)


def infomap(_runner: Runner, name: str, seed: int = 1) -> Case:
    """Its two-level form."""
    from infomap import Infomap

    edges = scipy.sparse.triu(graphs.matrix(name))
    peer = Infomap(silent=True, two_level=True, seed=seed)
    peer.add_nodes(range(edges.shape[0]))
    peer.add_links(zip(edges.row.tolist(), edges.col.tolist(), edges.data.tolist(), strict=True))
    return Case(peer.run, keep=lambda _: np.array([module for _, module in sorted(peer.get_modules().items())]))


def timed_command(command: list[Any], environment: dict[str, str] | None = None) -> Measurement:
    started, peak = time.perf_counter(), 0.0
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet, env=environment) as process:
        while process.poll() is None:
            peak = max(peak, resident_megabytes("VmHWM", process.pid))
            time.sleep(0.002)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Measurement(time.perf_counter() - started, peak, None)


def mcl_program(runner: Runner, name: str, inflation: float = 2) -> Measurement:
    """`mcl`, less the time of a run with no rounds, which is its reading and writing."""
    output = graphs.CACHE / "mcl.out"
    command = ["mcl", graphs.edge_file(name), "--abc", "-I", inflation, "-te", runner.threads, "-o", output]
    loading = timed_command([*command, "-L", 0])
    whole = timed_command(command)
    labels = -1 - np.arange(graphs.matrix(name).shape[0])  # a node without edges is not in the file
    for label, line in enumerate(output.read_text().splitlines()):
        labels[list(map(int, line.split()))] = label
    return Measurement(whole.seconds - loading.seconds, whole.megabytes, labels)


def recovery(run: Runner, name: str, method: str) -> dict[str, Any]:
    """The cost of one run with default options, and how well it finds the planted communities."""
    measured = run(ours, name, method, repeats=1)
    nmi = tc.metrics.nmi(measured.value[0], graphs.truth(name))
    return {"seconds": measured.seconds, "MB": measured.megabytes, "NMI": nmi}
