"""`cluster`."""

import inspect
import os
from contextlib import nullcontext
from typing import Any

import torch

from torchclust._method import find_method, warn_of_batch
from torchclust._table import MethodName
from torchclust.core.clustering import Clustering
from torchclust.utils.options import Count, Seed, options_of

from .calls import call_of
from .inputs import as_graph
from .job import Job


def cluster(
    graph: Any,
    method: MethodName = "auto",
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
        device: "auto" takes CUDA where that is faster, start-up included, and the CPU if CUDA cannot be used.
        seed: For the methods that draw random numbers.
        n_clusters: The number of clusters. For a method without that option, its resolution or inflation is
            searched, and for "auto" that of leiden, as `info["method"]` says. A warning says if the number could
            only be approached. Components that are too small for a cluster join the smallest one, with a warning.
        min_cluster_size: Smaller clusters are merged into the neighbouring cluster that they have most net weight to.
        max_cluster_size: Larger clusters are split by clustering them again, until none is left. Of all the options
            on sizes and numbers, this one always holds, and a warning says if another had to give way.
        **options: The method's own options.

    Returns:
        A `Clustering`, with the `details` that its method lists. With `n_clusters`, `details["crumbs"]` marks the nodes
        of any components that were too small for a cluster. `info` says what ran and where, and has this `call`.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.cluster(nx.ring_of_cliques(4, 8))
        Clustering(32 nodes in 4 clusters, by auto)
        >>> tc.cluster(nx.ring_of_cliques(4, 8), "mcl", max_cluster_size=4).n_clusters
        8
    """
    # A wrong option should not wait for a large file.
    common = {"n_clusters": n_clusters, "min_cluster_size": min_cluster_size, "max_cluster_size": max_cluster_size}
    job = Job.of(method, device, seed, common | options)
    warn_of_batch(graph)
    is_file = isinstance(graph, str | os.PathLike)
    with job.from_file(bool(options.get("progress"))) if is_file else nullcontext():
        result = job.checked_run(as_graph(graph))
    result.info["call"] = call_of("cluster", method, options | common | {"seed": seed})
    return result


def accepted_options(method: str) -> dict[str, inspect.Parameter]:
    """The method's options, and those that `cluster` adds to any method."""
    added = {name: option for name, option in options_of(cluster).items() if name not in ("device", "seed")}
    return added | options_of(find_method(method))
