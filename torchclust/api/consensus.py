"""`consensus`."""

import time
from typing import Any

import torch

from torchclust._method import running, with_sides
from torchclust._table import MethodName
from torchclust.core.clustering import Clustering
from torchclust.core.kinds import net_weights
from torchclust.core.repeats import for_all_points, without_repeats
from torchclust.methods.modularity.start import start_of
from torchclust.methods.shared.median_partition import agreed_labels, confidence, ensemble_of, support
from torchclust.utils.errors import InputError, warn
from torchclust.utils.options import Count, Seed, check_option
from torchclust.utils.progress import progress_bar
from torchclust_kernels.primitives.random import derive

from .inputs import as_graph
from .job import Job

SHARED_INFO = ("method", "method_reason", "device", "kernels", "options")


def consensus(
    graph: Any,
    method: MethodName = "auto",
    *,
    n_runs: Count = 20,
    device: str | torch.device = "auto",
    seed: Seed = 0,
    progress: bool = False,
    **options: Any,
) -> Clustering:
    """One clustering from many runs with different seeds, which says how sure each node's cluster is.

    Nodes are together if most runs put them together. The cost is that of the runs, and the memory grows with the nodes
    times the runs.

    Args:
        graph: Anything that `as_graph` takes.
        method: The name of a method that draws random numbers.
        n_runs: The number of runs.
        device: As for `cluster`.
        seed: The runs' seeds are drawn from it.
        progress: Show a progress bar.
        **options: As for `cluster`. They hold for each run and for the consensus, which warns if it misses
            `n_clusters`.

    Returns:
        A `Clustering`, with:

        - `details["confidence"]`: for each node, the share of its cluster's other members that are with it, averaged
            over the runs. It is lowered where another cluster has more than half as much of the node's weight as its
            own.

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
    job = Job.of(method, device, seed, options)
    if options.get("checkpoint") is not None:
        raise InputError("a checkpoint holds one run, and consensus makes many: drop it")
    if "seed" not in job.options and n_runs > 1:
        warn(f"{method} draws no random numbers, so it was run once; use leiden or auto, whose runs differ")
        n_runs = 1
    whole = as_graph(graph)
    distinct = without_repeats(whole, options)
    usable = job.usable(distinct)
    runs = []
    converged = True
    with progress_bar(progress, "consensus", unit="run") as bar:
        for number in range(n_runs):
            last = Job.of(method, device, derive(seed, number), options).run(usable)
            runs.append(last.labels.int())
            converged &= last.info["converged"]
            bar.update()
    usable = usable.to(last.labels.device)
    info = {name: value for name, value in last.info.items() if name in SHARED_INFO}
    info["options"] = info["options"] | ({"seed": seed} if "seed" in info["options"] else {})
    with running(method, usable.device):
        ensemble = ensemble_of(runs) if usable.n_nodes else None
        del runs
        net = net_weights(usable)
        labels, has_settled = agreed_labels(ensemble, net) if ensemble and net.nnz else (last.labels, True)
        if options.get("fixed") is not None:
            labels = start_of(usable, options["initial"], options["fixed"]).held_apart(labels)
        info |= {"n_runs": n_runs, "iterations": n_runs, "converged": converged and has_settled, "seconds": 0}
        result = job.limits.applied(usable, Clustering.from_labels(usable, labels, **info))
        sureness = confidence(ensemble, result.labels) if ensemble else labels.float()
        result.details["confidence"] = sureness * support(net, result.labels) if net.nnz else sureness
    result.info["seconds"] = time.perf_counter() - started
    job._replace(knob=None).check(usable, result)
    return with_sides(result, whole) if distinct is whole else for_all_points(result, whole)
