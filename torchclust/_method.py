"""What happens around every method: conversion, checks of options, and the record in `info`."""

import copy
import functools
import importlib
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeAlias, cast

import torch
from torch import Tensor

from torchclust_kernels.primitives.shard import divided
from torchclust_kernels.runtime import dispatch
from torchclust_kernels.runtime.blocks import is_out_of_memory
from torchclust_kernels.runtime.contexts import full_precision
from torchclust_kernels.sparse import wide_float

from ._table import METHODS
from .convert.from_libraries import is_batch
from .convert.graphs import to_graph
from .core.clustering import Clustering
from .core.graph import Graph
from .core.kinds import Kind, as_usable
from .core.repeats import with_repeats_as_one
from .core.union import Union
from .utils.devices import check_trustworthy, first_sentence
from .utils.errors import DeviceError, DeviceUnfitError, InputError, LimitError, TorchclustError, unknown, warn
from .utils.options import options_of, resolve_options
from .utils.progress import counting_levels
from .utils.ranks import assemble
from .utils.spilling import room

P = ParamSpec("P")
SCALE_OPTIONS = ("memory_limit", "scratch", "distributed", "progress")
# For each entry, without and with weights: what a multilevel run reserves, which is more than it fills.
LEVEL_BYTES = (20, 28)
TRIFLE = 1 << 20  # bytes, which are not worth asking the system about


@contextmanager
def running(name: str, device: torch.device) -> Iterator[dict[str, Any]]:
    """Run a method's body; the dictionary is filled in on the way out, for `info`."""
    if dispatch.mode() not in dispatch.MODES:
        raise unknown("TORCHCLUST_KERNELS", dispatch.mode(), dispatch.MODES)
    check_trustworthy(device)
    record: dict[str, Any] = {"method": name, "device": str(device)}
    started = time.perf_counter()
    try:
        with dispatch.recording() as kernels, torch.no_grad(), full_precision():
            yield record
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise DeviceUnfitError(
                f"{name} ran out of memory on {device}, even with small blocks: free some, or use device='cpu'"
            ) from error
        if "no kernel image is available" in str(error):
            raise DeviceUnfitError(
                f"{name} cannot run on {device}, for which torch {torch.__version__} was not built: "
                "install a build of torch for that GPU, or use device='cpu'"
            ) from error
        if isinstance(error, NotImplementedError) and device.type != "cpu":
            raise DeviceError(
                f"{name} needs an operation that {device.type} lacks ({error!s:.120}): use device='cpu'"
            ) from error
        if (
            device.type != "cpu"
            and re.search(r"CUDA|HIP|NVIDIA", str(error))
            and not isinstance(error, TorchclustError)
        ):
            raise DeviceUnfitError(f"{name} cannot use {device} ({first_sentence(error)}): use device='cpu'") from error
        raise
    record.update(kernels=kernels, seconds=time.perf_counter() - started)


class PublicMethod(Protocol[P]):
    __name__: str
    _traits: "method"

    def __call__(self, graph: Any, *args: P.args, **kwargs: P.kwargs) -> Clustering: ...
    def __hash__(self) -> int: ...


# Jedi cannot follow this alias, and so shows the function's own options. With the class, it would show none.
_Decorated: TypeAlias = "PublicMethod[P]"


class Batching(NamedTuple):
    """How many small graphs share one run. `run` gets all the options, and puts the results on the device."""

    max_nodes: int
    run: Callable[[Union, dict[str, Any], torch.device], list[Clustering]]
    on_host: bool = False


@dataclass(frozen=True, kw_only=True)
class method:
    """Makes `name(graph, *, options)` a public method. The arguments are all that `api` knows of it.

    The function is called with checked options and a `Graph` that has at least one edge, unless it is given labels
    to start from. Options that it works out from the graph go into `info["options"]`, where they replace the given
    ones. One that can stop at a limit must set `info["converged"]`; any other has run to its end.
    """

    kinds: tuple[Kind, ...] = ()  # of graph that it is given as they are
    # For a graph without edges: its own `info`, and its `details` from the labels.
    edgeless_info: Mapping[str, Any] = field(default_factory=dict)
    edgeless_details: Callable[[Tensor], dict[str, Any]] = lambda _: {}
    # For each CPU thread, the edges from which a warm accelerator may win; None if most of the work is on the host.
    # The default is just above the size under which Leiden leaves the device anyway.
    min_device_edges: int | None = 100_000
    details_on_host: bool = False
    batching: Batching | None = None
    # To divide large clusters: whether it clusters each component as if it were alone, so that one run serves all;
    # and a better way, made from the options and a seed, where there is one.
    by_components: bool = False
    splitter: Callable[[dict[str, Any], int], Any] = lambda *_: None
    for_n_clusters: "PublicMethod[...] | None" = None  # runs in its place, when given a number of clusters
    # With `SCALE_OPTIONS`, which its body never gets: the bytes that it needs for each node.
    node_bytes: int | None = None
    # Makes a body for several runs on one graph, which share their work.
    series: Callable[[], Callable[..., Clustering]] | None = None

    def __call__(self, function: Callable[Concatenate[Graph, P], Clustering]) -> "_Decorated[P]":
        @functools.wraps(function)
        def run(graph: Any, **given: Any) -> Clustering:
            return _run(function, self, function, graph, given)

        vars(run)["_traits"] = self
        return cast("_Decorated[P]", run)


def in_series(public: PublicMethod[P]) -> PublicMethod[P]:
    """The method, for several runs on one graph."""
    traits = public._traits
    if traits.series is None:
        return public
    body = traits.series()
    return cast(
        PublicMethod[P], functools.wraps(public)(lambda graph, **given: _run(public, traits, body, graph, given))
    )


def _run(
    declared: Callable[..., Any], traits: method, body: Callable[..., Clustering], data: Any, given: dict[str, Any]
) -> Clustering:
    name = declared.__name__
    options = method_options(declared, given)
    warn_of_batch(data)
    given_graph = to_graph(data)
    n_clusters = options.get("n_clusters")

    def run(graph: Graph) -> Clustering:
        check_n_clusters(n_clusters, graph.n_nodes)
        if graph._has_edges or any(options.get(start) is not None for start in ("initial", "fixed")):
            return _at_scale(name, traits, body, graph, options)
        return _without_edges(traits, graph, n_clusters)

    usable = as_usable(given_graph, name, traits.kinds)
    with running(name, usable.device) as record:
        result = with_repeats_as_one(run, usable, options)
    plain = plain_options(options)
    plain.update(result.info.pop("options", {}))
    result.info = {**record, "options": plain, "iterations": 1, "converged": True, **result.info}
    return with_sides(result, given_graph)


def _at_scale(
    name: str, traits: method, body: Callable[..., Clustering], graph: Graph, options: dict[str, Any]
) -> Clustering:
    if traits.node_bytes is None:
        return body(graph, **options)
    own = {option: value for option, value in options.items() if option not in SCALE_OPTIONS}
    with ExitStack() as stack:
        ranks = stack.enter_context(assemble(options["distributed"], graph.device))
        if ranks.size > 1:
            graph = replace(graph, _adjacency=divided(graph._adjacency, ranks))
        if options["progress"] and ranks.rank == 0:
            stack.enter_context(counting_levels(name))
        for_nodes = traits.node_bytes * graph.n_nodes
        for_levels = LEVEL_BYTES[graph.is_weighted] * graph._adjacency.nnz // ranks.size
        if graph.device.type == "cpu" and (for_nodes + for_levels >= TRIFLE or options["scratch"] is not None):
            space = stack.enter_context(room(options["memory_limit"], options["scratch"]))
            if space.budget.explicit:
                space.budget.check(for_nodes, f"{name} on {graph.n_nodes:,} nodes", "cluster a part of the graph")
            if not space.holds(for_nodes + for_levels):
                space.spill(for_levels, name)
        result = body(graph, **own)
    if options["distributed"]:
        result.info |= {"rank": ranks.rank, "ranks": ranks.size}
    return result


def find_method(name: str) -> PublicMethod[...]:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown("method", name, METHODS)
    return getattr(importlib.import_module(f"torchclust.{METHODS[name]}"), name)


def method_options(function: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """Every option's checked value. One that belongs to other methods is answered with their names."""
    known = options_of(function)
    for option in given:
        if option not in known and (takers := methods_with(option)):
            raise InputError(
                f"{function.__name__} has no option {option}: drop it, or use a method that has it: {takers}"
            )
    return resolve_options(function.__name__, known, given)


def methods_with(option: str) -> str:
    return ", ".join(name for name in METHODS if option in options_of(find_method(name)))


def warn_of_batch(data: Any) -> None:
    if is_batch(data) and data.num_graphs > 1:
        warn(
            f"this Batch of {data.num_graphs:,} graphs is clustered as one graph, in which each tends to become one "
            "cluster: use cluster_batch to cluster each by itself"
        )


def with_sides(result: Clustering, graph: Graph) -> Clustering:
    if graph._is_right is not None:
        result.details["side"] = graph._is_right.long().to(result.labels.device)
    return result


def _without_edges(traits: method, graph: Graph, n_clusters: int | None) -> Clustering:
    alone = torch.arange(graph.n_nodes, device=graph.device)
    result = Clustering.from_labels(
        graph, alone % n_clusters if n_clusters else alone, **copy.deepcopy(traits.edgeless_info)
    )
    result.info["iterations"] = 0
    result.details = traits.edgeless_details(result.labels)
    return result


def require_float64(name: str, device: torch.device) -> None:
    if wide_float(device) != torch.float64:
        raise DeviceError(f"{name} needs float64, which {device.type} lacks: use device='cpu'")


def check_size(name: str, size: int, unit: str, limit: int | None, instead: str) -> None:
    """For methods whose cost grows faster than the graph."""
    if limit is not None and size > limit:
        raise LimitError(
            f"{name} would take very long on {size:,} {unit}, past its limit of {limit:,}: "
            f"lift it with size_limit=None, or use {instead}, which scales"
        )


def check_n_clusters(n_clusters: int | None, n_nodes: int) -> None:
    if n_clusters is not None and n_clusters > max(n_nodes, 1):
        raise InputError(f"n_clusters={n_clusters} is more than the graph's {n_nodes:,} nodes: ask for fewer")


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    return {name: _plain(value) for name, value in options.items()}


def _plain(value: Any) -> Any:
    """Keep `info` small and fit for JSON."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, bool | int | float | str | None) else f"<{type(value).__name__}>"
