"""`hierarchy`."""

from typing import Any

import torch

from torchclust.core.clustering import Clustering
from torchclust.core.errors import InputError
from torchclust.core.method import running, with_sides
from torchclust.core.options import Count, Seed, check_option, options_of
from torchclust.methods.repair.large_clusters import finer_levels

from .cluster import cluster, find_method
from .inputs import as_graph
from .splitting import splitter_of


def hierarchy(
    graph: Any,
    method: str = "leiden",
    *,
    max_cluster_size: Count = 10,
    device: str | torch.device = "auto",
    seed: Seed = 0,
    **options: Any,
) -> list[Clustering]:
    """Nested clusterings from coarse to fine, down to clusters of at most `max_cluster_size` nodes.

    The first level clusters the graph. Each further one clusters the clusters that are still too large, and keeps
    the others. Every level labels all nodes, and its `details["parents"]` holds, for each of its clusters, the
    one on the level above that contains it; on the first level, -1.

    Args:
        graph: Anything that `as_graph` takes.
        method: The name of a method.
        max_cluster_size: The most nodes in a cluster of the last level.
        device: As for `cluster`.
        seed: As for `cluster`.
        **options: The method's own options.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> coarse, *_, fine = tc.hierarchy(nx.karate_club_graph(), max_cluster_size=6)
        >>> coarse.n_clusters, int(fine.sizes.max()) <= 6
        (4, True)
    """
    most_size = check_option("max_cluster_size", max_cluster_size, Count)
    if options.get("fixed") is not None:
        raise InputError("the finer levels could part the nodes in fixed: drop it")
    function = find_method(method)
    graph = as_graph(graph)
    top = cluster(graph, method, device=device, seed=seed, **options)
    top.details["parents"] = torch.full_like(top.sizes, -1)
    top.info["level"] = 0
    graph = graph.to(top.info["device"])
    own = {name: value for name, value in (options | {"seed": seed}).items() if name in options_of(function)}
    with running(method, graph.device) as record:
        finer = list(finer_levels(graph, top.labels.to(graph.device), most_size, splitter_of(function, own), seed))
    levels = [top]
    for labels in finer:
        labels = labels.to(top.labels.device)
        parents = labels.new_empty(int(labels.max()) + 1).scatter_(0, labels, levels[-1].labels)
        info = {**record, "options": top.info["options"], "iterations": 1, "converged": True, "level": len(levels)}
        levels.append(with_sides(Clustering(labels, graph._names, info, {"parents": parents}), graph))
    return levels
