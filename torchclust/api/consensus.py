"""`consensus`."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Number
from typing import Any

import torch
from torch import Tensor

from torchclust._method import running, with_sides
from torchclust._table import MethodName
from torchclust.convert.align import aligned
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import net_weights
from torchclust.core.repeats import for_all_points, without_repeats
from torchclust.methods.modularity.start import start_of
from torchclust.methods.shared.median_partition import agreed_labels, confidence, ensemble_of, support
from torchclust.utils.devices import or_on_cpu
from torchclust.utils.errors import InputError, warn
from torchclust.utils.options import Count, Seed, check_option
from torchclust.utils.progress import progress_bar
from torchclust_kernels.primitives.random import derive

from .inputs import as_graph
from .job import Job

SHARED_INFO = ("method", "method_reason", "device", "kernels", "options")


def consensus(
    graph: Any,
    method: MethodName | Sequence[Any] = "auto",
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
        method: The name of a method that draws random numbers. Or a list of results that you already have, from any
            methods, as `Clustering`s or as labels in any form that the metrics take; then nothing is run.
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
    if not isinstance(method, str):
        return _of_results(as_graph(graph), method, device, options, started)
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
    info = {name: value for name, value in last.info.items() if name in SHARED_INFO}
    info["options"] = info["options"] | ({"seed": seed} if "seed" in info["options"] else {})

    def within_limits(placed: Graph, agreed: Clustering) -> Clustering:
        if options.get("fixed") is not None:
            labels = start_of(placed, options["initial"], options["fixed"]).held_apart(agreed.labels)
            agreed = Clustering.from_labels(placed, labels, **agreed.info)
        return job.limits.applied(placed, agreed)

    def agreed_on(target: torch.device) -> Clustering:
        with running(method, target):
            placed = usable.to(target)
            labelings = [labels.to(target) for labels in runs]
            agreed = _agreed(placed, labelings, info | {"converged": converged}, partial(within_limits, placed))
            job._replace(knob=None).check(placed, agreed)
        return agreed

    result, fault = or_on_cpu(agreed_on, last.labels.device, may_leave=device == "auto")
    result.info |= {"device": "cpu", "device_reason": fault} if fault else {}
    result.info["seconds"] = time.perf_counter() - started
    return with_sides(result, whole) if distinct is whole else for_all_points(result, whole)


def _of_results(
    graph: Graph, results: Any, device: str | torch.device, options: dict[str, Any], started: float
) -> Clustering:
    if not isinstance(results, Sequence) or not results or isinstance(results[0], Number | str):
        raise InputError(f"method={results!r:.60}: give the name of a method, or a list of results")
    for name in options:
        raise InputError(f"{name} is for the runs of a method, and these results are given: drop it")
    graph = graph.to(device)
    runs = [aligned(result, graph._names).to(graph.device).int() for result in results]
    with running("consensus", graph.device) as record:
        agreed = _agreed(graph, runs, {"options": {}, "converged": True}, lambda found: found)
    agreed.info |= record | {"seconds": time.perf_counter() - started}
    return with_sides(agreed, graph)


def _agreed(
    graph: Graph, runs: list[Tensor], info: dict[str, Any], adjusted: Callable[[Clustering], Clustering]
) -> Clustering:
    """The list of runs is emptied, to free them early."""
    info |= {"n_runs": len(runs), "iterations": len(runs), "seconds": 0}
    ensemble = ensemble_of(runs) if graph.n_nodes else None
    last = runs.pop().long()
    runs.clear()
    net = net_weights(graph)
    labels, has_settled = agreed_labels(ensemble, net) if ensemble and net.nnz else (last, True)
    info["converged"] &= has_settled
    result = adjusted(Clustering.from_labels(graph, labels, **info))
    sureness = confidence(ensemble, result.labels) if ensemble else labels.float()
    result.details["confidence"] = sureness * support(net, result.labels) if net.nnz else sureness
    return result
