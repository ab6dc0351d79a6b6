"""The front door: any input, any method, any device."""

import importlib
import os
from collections.abc import Callable
from typing import Any

import torch

from torchclust_kernels.coalesce import Reduction

from ._table import DEFAULT_METHOD, METHODS
from .core.clustering import Clustering
from .core.convert import to_graph
from .core.devices import resolve_device
from .core.errors import unknown
from .core.graph import Graph
from .core.options import Seed, check_option, options_of, resolve_options


def as_graph(
    data: Any, *, weight: Any = "weight", n_nodes: int | None = None, combine: Reduction = "max"
) -> Graph:
    """Make a `Graph` of whatever holds one. Tensors stay on their device, and the input is never changed.

    Args:
        data: A square adjacency matrix (SciPy, NumPy, dense or sparse torch); an edge array (m × 2,
            2 × m, or m × 3 with weights); `(edge_index, weights)`; a list of `(u, v)` or
            `(u, v, weight)`; a graph of NetworkX, igraph or PyG; a pandas edge table; or a path.
        weight: The attribute or column of the weights, or one number an edge; None ignores weights.
        n_nodes: For an edge array: its ids are positions among this many nodes, isolated ones included.
        combine: How the weights of reversed and repeated edges merge: "max", "sum" or "mean".
    """
    if isinstance(data, str | os.PathLike):
        from .io.read import read_graph

        return read_graph(
            data, weight="auto" if isinstance(weight, str) and weight == "weight" else weight, combine=combine
        )
    return to_graph(data, weight=weight, n_nodes=n_nodes, combine=combine)


def find_method(name: str) -> Callable[..., Clustering]:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return getattr(importlib.import_module(f".{METHODS[name]}", __package__), name)


def cluster(
    graph: Any,
    method: str = DEFAULT_METHOD,
    *,
    device: str | torch.device = "auto",
    seed: Seed = 0,
    **options: Any,
) -> Clustering:
    """Cluster a graph.

    Args:
        graph: Anything that `as_graph` takes, a path included.
        method: The name of a method; `torchclust methods` lists them.
        device: "auto" takes CUDA when present, else the CPU.
        seed: For the methods that draw random numbers.
        **options: The method's own options.
    """
    function = find_method(method)
    known = options_of(function)
    seed = check_option("seed", seed, Seed)
    if "seed" in known:
        options["seed"] = seed
    resolve_options(method, known, options)  # a wrong option should not wait for a large file
    resolve_device(device)
    return function(as_graph(graph).to(device), **options)
