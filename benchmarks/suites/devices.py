"""Each method on each device and kernel path of this machine."""

import importlib.util

import numpy as np
import scipy.sparse
import torch

import torchclust as tc
from torchclust._table import METHODS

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


def compare(run: Runner) -> Report:
    paths = _paths()
    n_nodes = ACCELERATOR_NODES if len(paths) > 2 else CPU_NODES
    report = Report(
        "Devices and kernel paths",
        f"LFR with {n_nodes:,} nodes, or the number given. ARI is the agreement with the first path's labels.",
    )
    for method in METHODS:
        size = SMALL.get(method, n_nodes)
        name = graphs.lfr(size) if size > 500 else graphs.lfr(size, 0.1, (15, 30), (10, 15))
        options = {"n_clusters": len(np.unique(graphs.truth(name)))} if method in GIVEN_K else {}
        found = {}
        for title, (device, kernels) in paths.items():
            try:
                found[title] = run._replace(device=device)(ours, name, method, kernels, repeats=1, **options)
            except tc.TorchclustError as refusal:
                print(f"{method} on {title}: {refusal}")
        if method in ("leiden", "louvain") and importlib.util.find_spec("cugraph"):
            found["cuGraph"] = run._replace(device="cuda")(_cugraph, name, method)
        row = {"method": method, "nodes": size}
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


PARTS = [compare]
