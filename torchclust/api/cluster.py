"""`cluster`."""

import importlib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import torch

from torchclust._table import METHODS
from torchclust.core.clustering import Clustering
from torchclust.core.devices import resolve_device
from torchclust.core.errors import DeviceUnfitError, InputError, unknown, warn
from torchclust.core.graph import Graph
from torchclust.core.kinds import as_usable
from torchclust.core.method import check_n_clusters, kinds_of, running, warn_of_batch
from torchclust.core.options import Count, Seed, options_of, resolve_options
from torchclust.methods.bulk import Bulk
from torchclust.methods.modularity.ladder import sharing_ladders
from torchclust.methods.modularity.start import start_of

from .count_search import KNOBS, search_count
from .inputs import as_graph
from .placement import result_on, why_not_on_device
from .splitting import splitter_of, without_large, without_small


def find_method(name: str) -> Callable[..., Clustering]:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return getattr(importlib.import_module(f"torchclust.{METHODS[name]}"), name)


def cluster(
    graph: Any,
    method: str = "auto",
    *,
    device: str | torch.device = "auto",
    seed: Seed = 0,
    n_clusters: Count | None = None,
    min_cluster_size: Count | None = None,
    max_cluster_size: Count | None = None,
    **options: Any,
) -> Clustering:
    """Cluster a graph.

    Args:
        graph: Anything that `as_graph` takes, a path included.
        method: The name of a method; `torchclust methods` lists them.
        device: "auto" takes CUDA when present, but works on the CPU where that is faster or CUDA runs out of memory.
        seed: For the methods that draw random numbers.
        n_clusters: The number of clusters. For a method without that option, its resolution or inflation is
            searched, and a warning says if the number could only be approached. Components that are too small
            for a cluster join the smallest one, with a warning.
        min_cluster_size: Smaller clusters are merged into the neighbouring cluster that they have most weight to.
        max_cluster_size: Larger clusters are split by clustering them again, until none is left. Of all the options
            on sizes and numbers, this one always holds.
        **options: The method's own options.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.cluster(nx.ring_of_cliques(4, 8))
        Clustering(32 nodes in 4 clusters, by auto)
        >>> tc.cluster(nx.ring_of_cliques(4, 8), "mcl", max_cluster_size=4).n_clusters
        8
    """
    common = {
        "device": device,
        "seed": seed,
        "n_clusters": n_clusters,
        "min_cluster_size": min_cluster_size,
        "max_cluster_size": max_cluster_size,
    }
    # A wrong option should not wait for a large file.
    _, seed, n_clusters, min_cluster_size, max_cluster_size = resolve_options("cluster", _COMMON, common).values()
    _check_sizes(min_cluster_size, max_cluster_size, options)
    method = "leiden" if method == "auto" and n_clusters else method
    function = find_method(method)
    known = options_of(function)
    options |= {name: value for name, value in (("seed", seed), ("n_clusters", n_clusters)) if name in known}
    if method == "leiden":
        options.pop("progress", None)
    resolve_options(method, known, options)
    knob = None if not n_clusters or "n_clusters" in known else _knob(method, known, options)
    resolve_device(device)
    warn_of_batch(graph)
    graph = as_graph(graph)
    if knob:  # or each run of the search would warn
        graph = as_usable(graph, method, kinds_of(function))

    def attempt(on: Graph, **setting: Any) -> Clustering:
        result = function(on, **options | setting)
        return without_small(on, result, min_cluster_size) if min_cluster_size else result

    def run(on: Graph) -> Clustering:
        result = search(on)
        if not max_cluster_size:
            return result
        if n_clusters and result.labels.numel() and int(result.sizes[0]) > max_cluster_size:
            warn(f"max_cluster_size={max_cluster_size} splits some of the n_clusters={n_clusters}, so there are more")
        split = splitter_of(function, options)
        return without_large(on, result, max_cluster_size, min_cluster_size, split, seed)

    def search(on: Graph) -> Clustering:
        if not (knob and n_clusters):
            return attempt(on)
        check_n_clusters(n_clusters, on.n_nodes)
        with running(method, on.device):
            bulk = Bulk(on, n_clusters)
        start = {}
        if bulk.has_crumbs and options.get("initial") is not None:
            earlier = start_of(on, options["initial"], options.get("fixed"))
            start["initial"] = earlier.labels[bulk.nodes]
            start |= {} if earlier.is_fixed is None else {"fixed": earlier.is_fixed[bulk.nodes]}
        with sharing_ladders():
            return bulk.run(lambda part: search_count(partial(attempt, part, **start), knob, n_clusters))

    # All ranks must do alike, or some would wait for the others.
    may_choose = device == "auto" and not options.get("distributed")
    result, reason = _run_where_it_pays(run, method, graph, resolve_device(device, graph.device), may_choose)
    result.info["device_reason"] = reason if device == "auto" else "it was asked for"
    return result


_COMMON = options_of(cluster)


def _check_sizes(least: int | None, most: int | None, options: dict[str, Any]) -> None:
    if least and most and least > most:
        raise InputError(f"min_cluster_size={least} is above max_cluster_size={most}: lower the one or raise the other")
    if options.get("fixed") is not None and (least or most):
        raise InputError("a limit on the clusters' sizes could move the nodes in fixed: drop one of the two")


def _run_where_it_pays(
    run: Callable[[Graph], Clustering], method: str, graph: Graph, target: torch.device, may_choose: bool
) -> tuple[Clustering, str]:
    """The result, and why it was worked out where it was."""
    if target.type == "cpu":
        return run(graph.to(target)), "there is no accelerator"
    reason = why_not_on_device(method, graph) if may_choose else None
    on_host = run(graph.to("cpu")) if reason else None
    try:
        with running(method, target):
            if on_host is not None and reason:
                return result_on(on_host, target), reason
            moved = graph.to(target)
        return run(moved), "the job is large enough for it" if may_choose else "every rank takes its accelerator"
    except DeviceUnfitError as error:
        if not may_choose:
            raise
        reason = str(error).partition(": ")[0]
    warn(f"{reason}, so it runs on the CPU; pass device='cpu' to go there at once")
    return run(graph.to("cpu")) if on_host is None else on_host, reason


def accepted_options(method: str) -> dict[str, inspect.Parameter]:
    """The method's options, and those that `cluster` adds to any method."""
    added = {name: option for name, option in options_of(cluster).items() if name not in ("device", "seed")}
    return added | options_of(find_method(method))


def _knob(method: str, known: dict[str, inspect.Parameter], options: dict[str, Any]) -> str:
    knob = next((name for name in KNOBS if name in known), None)
    if knob is None:
        raise InputError(
            f"{method} finds the number of clusters itself: drop n_clusters, or use leiden, spectral or hippocluster"
        )
    for name in (knob, "checkpoint"):
        if options.get(name) is not None:
            raise InputError(
                f"n_clusters searches over runs with different {knob}, so {name} cannot be given with it: drop one"
            )
    return knob
