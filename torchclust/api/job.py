"""A method together with the options that `cluster` adds to any: a number of clusters, limits on size, a device."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, NamedTuple

import torch

from torchclust._method import PublicMethod, check_n_clusters, find_method, in_series, method_options, running
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import as_usable
from torchclust.core.repeats import with_repeats_as_one
from torchclust.methods.modularity.start import start_of
from torchclust.methods.shared.large_components import LargeComponents
from torchclust.utils.devices import or_on_cpu, resolve_device
from torchclust.utils.errors import InputError
from torchclust.utils.options import Count, Seed, check_option, options_of
from torchclust.utils.ranks import assemble
from torchclust.utils.spilling import room
from torchclust_kernels.runtime.communicator import Communicator

from .count_search import KNOBS, check_count, search_count
from .placement import note_run, result_on, why_not_on_device
from .redescribe import redescribe
from .size_limits import SizeLimits

COUNTS = ("n_clusters", "min_cluster_size", "max_cluster_size")
HOST = torch.device("cpu")


class Job(NamedTuple):
    asked: str  # the method's name as it was given
    function: PublicMethod[...]
    options: dict[str, Any]  # the function's own
    device: str | torch.device
    n_clusters: int | None
    knob: str | None  # the option that is searched for `n_clusters`
    limits: SizeLimits

    @classmethod
    def of(cls, method: str, device: str | torch.device, seed: int, given: dict[str, Any]) -> "Job":
        """All options are checked here."""
        check_option("device", device, str | torch.device)
        seed = check_option("seed", seed, Seed)
        n_clusters, least, most = (check_option(name, given.get(name), Count | None) for name in COUNTS)
        function = find_method(method)
        options = {name: value for name, value in given.items() if name not in COUNTS}
        if n_clusters and function._traits.for_n_clusters:
            function = function._traits.for_n_clusters
        known = options_of(function)
        options |= {name: value for name, value in (("seed", seed), ("n_clusters", n_clusters)) if name in known}
        if "progress" not in known:  # so that one call can serve methods with a bar and without
            options.pop("progress", None)
        method_options(function, options)
        limits = SizeLimits.of(least, most, function, options, seed)
        knob = None if not n_clusters or "n_clusters" in known else _knob(function.__name__, known, options)
        if device != "auto":
            resolve_device(device)
        return cls(method, function, options, device, n_clusters, knob, limits)

    def usable(self, graph: Graph) -> Graph:
        """So that many runs give one warning of what the method ignores."""
        return as_usable(graph, self.function.__name__, self.function._traits.kinds)

    def run(self, graph: Graph) -> Clustering:
        return with_repeats_as_one(self._run_placed, graph, self.options)

    def _run_placed(self, graph: Graph) -> Clustering:
        method = self.function.__name__
        graph = self.usable(graph) if self.knob else graph
        result, reason = self._run_where_it_pays(graph)
        note_run(result)
        result.info["device_reason"] = reason
        if method != self.asked:
            result.info["method_reason"] = f"{self.asked} chooses the number of clusters itself, so {method} was run"
        return result

    def _run_where_it_pays(self, graph: Graph) -> tuple[Clustering, str]:
        """The result, and why it was worked out where it was."""
        run = partial(self._run_on, graph)
        if self.device != "auto" or self.options.get("distributed"):
            reason = "every rank takes its accelerator" if self.device == "auto" else "it was asked for"
            return run(self._obeyed_device(graph.device)), reason
        home = graph.device
        if home.type == "cpu" and not torch.cuda.device_count():  # which, unlike other questions, does not start CUDA
            return run(home), "there is no accelerator"
        if declined := why_not_on_device(self.function, graph, torch.device("cuda") if home.type == "cpu" else home):
            on_host = run(HOST)
            return or_on_cpu(partial(self._moved, on_host), home, may_leave=True)[0], declined
        target = resolve_device("auto", home)
        result, fault = or_on_cpu(run, target, may_leave=True)
        return result, fault or ("no accelerator can be used" if target == HOST else "the job is large enough for it")

    def _obeyed_device(self, home: torch.device) -> torch.device:
        """All ranks must do alike, so none leaves a GPU that it cannot use."""
        takes_cuda = self.device == "auto" and home.type == "cpu" and torch.cuda.is_available()
        return resolve_device("cuda" if takes_cuda else self.device, home)

    def _run_on(self, graph: Graph, device: torch.device) -> Clustering:
        if device != graph.device:
            with running(self.function.__name__, device):
                graph = graph.to(device)
        return self._run_in_place(graph)

    def _moved(self, result: Clustering, device: torch.device) -> Clustering:
        if device == HOST:
            return result
        with running(self.function.__name__, device):
            return result_on(result, device, self.function._traits.details_on_host)

    def checked_run(self, graph: Graph) -> Clustering:
        with self._assembled(graph.device):
            result = self.run(graph)
        self.check(graph, result)
        return result

    @contextmanager
    def from_file(self, shows_progress: bool, needs_whole: bool = False) -> Iterator[Communicator]:
        """Around reading and running, which share one limit on memory. Each rank reads a share, if that will do."""
        options = self.options if self.function._traits.node_bytes else {}
        needs_whole |= any((self.n_clusters, self.limits.least, self.limits.most))
        with self._assembled(HOST) as ranks:
            readers = None if needs_whole else ranks
            with room(options.get("memory_limit"), options.get("scratch"), shows_progress and not ranks.rank, readers):
                yield ranks

    def _assembled(self, home: torch.device) -> AbstractContextManager[Communicator]:
        is_shared = bool(self.options.get("distributed"))
        return assemble(is_shared, self._obeyed_device(home) if is_shared else home)

    def check(self, graph: Graph, result: Clustering) -> None:
        """Warn of each option that had to give way."""
        self.limits.warn_of_small(graph, result)
        if self.n_clusters and graph.n_nodes:
            check_count(result, self.n_clusters, self.knob)

    def _run_in_place(self, graph: Graph) -> Clustering:
        found = self._search(graph) if self.knob else self.function(graph, **self.options)
        result = self.limits.applied(graph, found)
        if self.knob or result is not found:
            redescribe(graph, result, self.options)
        return result

    def _search(self, graph: Graph) -> Clustering:
        """The clusters are counted once they keep to the limits, and without the small components."""
        assert self.knob and self.n_clusters
        check_n_clusters(self.n_clusters, graph.n_nodes)
        function: Callable[..., Clustering] = partial(in_series(self.function), **self.options)
        initial = self.options.get("initial")
        start = None if initial is None else start_of(graph, initial, self.options.get("fixed"))
        with running(self.function.__name__, graph.device):
            large = LargeComponents(graph, self.n_clusters, None if start is None else start.is_fixed)
        if start and large.has_small:
            is_fixed = None if start.is_fixed is None else start.is_fixed[large.nodes]
            function = partial(function, initial=start.labels[large.nodes], fixed=is_fixed)

        def attempt(**setting: Any) -> Clustering:
            return self.limits.applied(large.graph, function(large.graph, **setting))

        return large.with_small(search_count(attempt, self.knob, self.n_clusters))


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
