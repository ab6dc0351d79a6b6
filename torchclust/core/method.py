"""What happens around every method: conversion, checks of options, and the record in `info`."""

import functools
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Concatenate, ParamSpec

import torch

from torchclust_kernels import dispatch

from .clustering import Clustering
from .convert import to_graph
from .errors import InputError, unknown
from .graph import Graph
from .options import options_of, resolve_options

P = ParamSpec("P")


@contextmanager
def running(name: str, device: torch.device) -> Iterator[dict[str, Any]]:
    """Run a method's body; the dictionary is filled in on the way out, for `info`."""
    if dispatch.mode() not in dispatch.MODES:
        raise unknown("TORCHCLUST_KERNELS", dispatch.mode(), dispatch.MODES)
    record: dict[str, Any] = {"method": name, "device": str(device)}
    started = time.perf_counter()
    with dispatch.recording() as kernels, torch.no_grad():
        yield record
    record.update(kernels=kernels, seconds=time.perf_counter() - started)


def method(
    function: Callable[Concatenate[Graph, P], Clustering],
) -> Callable[Concatenate[Any, P], Clustering]:
    """Make `name(graph, *, options)` a public method.

    The function is called with checked options and a `Graph` that has at least one edge. Options that
    it works out from the graph go into `info["options"]`, where they replace the given ones.
    """
    options = options_of(function)

    @functools.wraps(function)
    def run(graph: Any, **given: Any) -> Clustering:
        resolved = resolve_options(function.__name__, options, given)
        graph = to_graph(graph)
        n_clusters = resolved.get("n_clusters")
        check_n_clusters(n_clusters, graph.n_nodes)
        with running(function.__name__, graph.device) as record:
            if graph._adjacency.nnz:
                result = function(graph, **resolved)  # type: ignore[call-arg]
            else:
                alone = torch.arange(graph.n_nodes, device=graph.device)
                result = Clustering.from_labels(
                    graph, alone % n_clusters if n_clusters else alone, iterations=0
                )
        plain = {name: _plain(value) for name, value in resolved.items()}
        plain.update(result.info.pop("options", {}))
        result.info = {**record, "options": plain, "iterations": 1, "converged": True, **result.info}
        return result

    return run  # type: ignore[return-value]


def check_n_clusters(n_clusters: int | None, n_nodes: int) -> None:
    if n_clusters is not None and n_clusters > max(n_nodes, 1):
        raise InputError(f"n_clusters={n_clusters} is more than the graph's {n_nodes:,} nodes: ask for fewer")


def _plain(value: Any) -> Any:
    """Keep `info` small and fit for JSON."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, bool | int | float | str | None) else f"<{type(value).__name__}>"
