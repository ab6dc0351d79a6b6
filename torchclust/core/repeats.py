"""Clustering a graph of points so that those which repeat count as one."""

from collections.abc import Callable, Mapping
from typing import Any

import torch

from .clustering import Clustering
from .graph import Graph, induced_graph
from .labels import by_size

BY_NODE = ("embedding", "crumbs", "cores", "confidence")


def with_repeats_as_one(run: Callable[[Graph], Clustering], graph: Graph, options: Mapping[str, Any]) -> Clustering:
    distinct = without_repeats(graph, options)
    return run(graph) if distinct is graph else for_all_points(run(distinct), graph)


def without_repeats(graph: Graph, options: Mapping[str, Any]) -> Graph:
    if graph._firsts is None or options.get("initial") is not None:  # which has a label for every node
        return graph
    distinct = graph._firsts.unique()
    return induced_graph(graph, distinct, [graph._names[node] for node in distinct.tolist()])


def for_all_points(found: Clustering, graph: Graph) -> Clustering:
    """Other details than the partitions and `BY_NODE` go on to describe the distinct points, in their order."""
    assert graph._firsts is not None
    _, number_of = graph._firsts.unique(return_inverse=True)

    def spread(values: torch.Tensor) -> torch.Tensor:
        return values[number_of.to(values.device)]

    details: dict[str, Any] = found.details | {
        name: spread(found.details[name]) for name in BY_NODE if name in found.details
    }
    details.pop("memberships", None)  # the clusters are numbered anew
    if "levels" in details:
        details["levels"] = [by_size(spread(level)) for level in details["levels"]]
    if "alternatives" in details:
        details["alternatives"] = {scale: by_size(spread(labels)) for scale, labels in details["alternatives"].items()}
    return Clustering(by_size(spread(found.labels)), graph._names, found.info, details)
