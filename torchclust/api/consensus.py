"""`consensus`."""

import time
from typing import Any

import torch

from torchclust.core.clustering import Clustering
from torchclust.core.errors import InputError, warn
from torchclust.core.kinds import as_usable
from torchclust.core.method import kinds_of, running, with_sides
from torchclust.core.options import Count, Seed, check_option, options_of
from torchclust.core.progress import progress_bar
from torchclust.methods.agreeing import agreed_labels, support
from torchclust_kernels.random import derive

from .cluster import cluster, find_method
from .inputs import as_graph


def consensus(
    graph: Any,
    method: str = "auto",
    *,
    n_runs: Count = 20,
    device: str | torch.device = "auto",
    seed: Seed = 0,
    progress: bool = False,
    **options: Any,
) -> Clustering:
    """One clustering from many runs with different seeds, which says how sure each node's place is.

    Nodes are together if most runs put them together. `details["confidence"]` has a number from 0 to 1 for each
    node: the share of its cluster's other members that are with it, averaged over the runs, and lowered where
    another cluster has more than half as much of the node's weight as its own. The cost is that of the runs, and the
    memory grows with the nodes times the runs.

    Args:
        graph: Anything that `as_graph` takes.
        method: The name of a method that draws random numbers.
        n_runs: The number of runs.
        device: As for `cluster`.
        seed: The runs' seeds are drawn from it.
        progress: Show a progress bar.
        **options: As for `cluster`. They hold for each run; the consensus may have other sizes and numbers.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> result = tc.consensus(nx.ring_of_cliques(4, 8), "leiden", n_runs=5)
        >>> result.n_clusters, float(result.details["confidence"].min())
        (4, 1.0)
    """
    started = time.perf_counter()
    n_runs = check_option("n_runs", n_runs, Count)
    seed = check_option("seed", seed, Seed)
    function = find_method(method)
    if options.get("checkpoint") is not None:
        raise InputError("a checkpoint holds one run, and consensus makes many: drop it")
    if "seed" not in options_of(function) and n_runs > 1:
        warn(f"{method} draws no random numbers, so it was run once; use leiden or auto, whose runs differ")
        n_runs = 1
    whole = as_graph(graph)
    usable = as_usable(whole, method, kinds_of(function))
    runs = []
    with progress_bar(progress, "consensus", unit="run") as bar:
        for number in range(n_runs):
            last = cluster(usable, method, device=device, seed=derive(seed, number), **options)
            runs.append(last.labels)
            bar.update()
    whole = whole.to(last.labels.device)
    with running(method, whole.device):
        labels, confidence = agreed_labels(torch.stack(runs)) if whole.n_nodes else (runs[0], runs[0].float())
        if whole._adjacency.nnz:
            confidence = confidence * support(whole._adjacency, labels)
    info = {name: last.info[name] for name in ("method", "device", "kernels", "options")}
    info["options"] = info["options"] | ({"seed": seed} if "seed" in info["options"] else {})
    info |= {"n_runs": n_runs, "iterations": n_runs, "converged": True, "seconds": time.perf_counter() - started}
    return with_sides(Clustering.from_labels(whole, labels, details={"confidence": confidence}, **info), whole)
