"""`cluster_batch`."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import torch

from torchclust._method import Batching, PublicMethod, find_method, method_options, plain_options, running
from torchclust._table import MethodName
from torchclust.convert.from_libraries import is_batch
from torchclust.convert.graphs import default_arcs, is_table
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.union import Union
from torchclust.utils.devices import or_on_cpu, resolve_device
from torchclust.utils.errors import InputError
from torchclust.utils.options import Seed

from .cluster import cluster
from .inputs import as_graph
from .job import COUNTS, Job

FOR_ONE_GRAPH = ("initial", "fixed", "checkpoint", "distributed")


def cluster_batch(
    graphs: Any, method: MethodName = "auto", *, device: str | torch.device = "auto", seed: Seed = 0, **options: Any
) -> list[Clustering]:
    """Cluster many graphs, each by itself: a graph's clusters do not depend on the others.

    With auto, leiden, louvain, label_propagation and mcl, small plain graphs share one run. All others are clustered
    in turn.

    Args:
        graphs: A list of anything that `as_graph` takes, or a PyG `Batch`.
        method: The name of a method.
        device: As for `cluster`. The shared run of any method but mcl is on the CPU's threads.
        seed: The same for every graph.
        **options: As for `cluster`.

    Returns:
        A `Clustering` for each graph, in order. After a shared run, `info["seconds"]` and mcl's `info["iterations"]`
        are those of the whole run.

    Examples:
        >>> import torchclust as tc
        >>> paths = [[(0, 1), (1, 2), (2, 3)], [("a", "b")]]
        >>> [result.n_clusters for result in tc.cluster_batch(paths, "leiden")]
        [2, 1]
    """
    function = find_method(method)
    for name in FOR_ONE_GRAPH:
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"{name} belongs to one graph, so cluster_batch cannot take it: call cluster on each")
    if device != "auto":
        resolve_device(device)

    def alone(graph: Any) -> Clustering:
        return cluster(graph, method, device=device, seed=seed, **options)

    members = _members(graphs)
    if function._traits.batching is None or any(options.get(name) is not None for name in COUNTS):
        return [alone(graph) for graph in (members.to_data_list() if is_batch(members) else members)]
    resolved = method_options(function, Job.of(method, device, seed, options).options)
    results: dict[int, Clustering] = {}
    for positions, union in _unions(members):
        results.update(zip(positions, _of_union(union, function, resolved, device, alone), strict=True))
    count = members.num_graphs if is_batch(members) else len(members)
    return [results[position] if position in results else alone(members[position]) for position in range(count)]


def _members(graphs: Any) -> Any:
    if is_batch(graphs):
        return graphs
    if isinstance(graphs, Mapping):
        raise InputError("graphs is a mapping: pass list(graphs.values()), whose order the results keep")
    is_one_graph = isinstance(graphs, Graph | str | os.PathLike) or is_table(graphs) or getattr(graphs, "ndim", 0) == 2
    if is_one_graph or hasattr(graphs, "is_directed") or not isinstance(graphs, Iterable):
        raise InputError(f"graphs is one {type(graphs).__name__}: give a list of graphs or a PyG Batch, or use cluster")
    return [as_graph(graph) if isinstance(graph, str | os.PathLike) else graph for graph in graphs]


def _unions(members: Any) -> Iterable[tuple[list[int], Union]]:
    """The plain graphs, joined by device, and their positions among the members."""
    if is_batch(members):
        yield list(range(members.num_graphs)), Union.of_pyg(default_arcs(members), members.ptr)
        return
    groups: dict[tuple[bool, torch.device], dict[int, Any]] = {}
    for position, member in enumerate(members):
        if not isinstance(member, Graph):
            arcs = default_arcs(member)
            groups.setdefault((False, arcs.sources.device), {})[position] = arcs
        elif member._is_plain and member._firsts is None:
            groups.setdefault((True, member.device), {})[position] = member
    for (are_built, _), group in groups.items():
        yield list(group), (Union.of_graphs if are_built else Union.of_arcs)(list(group.values()))


def _of_union(
    union: Union,
    method: PublicMethod[...],
    options: dict[str, Any],
    device: str | torch.device,
    alone: Callable[[Any], Clustering],
) -> list[Clustering]:
    batching = method._traits.batching
    assert batching is not None
    sizes = zip(union.names, union.n_entries().tolist(), strict=True)
    small = [index for index, (names, n_entries) in enumerate(sizes) if n_entries and len(names) <= batching.max_nodes]
    together = _in_one_run(union.take(small), method.__name__, batching, options, device) if small else []
    found = dict(zip(small, together, strict=True))
    return [found[index] if index in found else alone(union.graph(index)) for index in range(len(union.names))]


def _in_one_run(
    union: Union, name: str, batching: Batching, options: dict[str, Any], device: str | torch.device
) -> list[Clustering]:
    def run(target: torch.device) -> tuple[list[Clustering], dict[str, Any]]:
        with running(name, torch.device("cpu") if batching.on_host else target) as record:
            return batching.run(union.to(record["device"]), options, target), record

    stays = device == "auto" and batching.on_host
    target = union.device if stays else resolve_device(device, union.device)
    (results, record), fault = or_on_cpu(run, target, may_leave=device == "auto")
    is_obeyed = device != "auto" and record["device"] == str(target)
    reason = fault or ("it was asked for" if is_obeyed else "a batch of small graphs is run there")
    shared = {**record, "iterations": 1, "device_reason": reason}
    plain = plain_options(options)
    for result in results:
        result.info = {**shared, "options": plain.copy(), **result.info}
    return results
