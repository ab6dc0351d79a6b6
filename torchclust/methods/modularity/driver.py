"""What `leiden` and `louvain` share beside their loop: their traits, their special cases and their result."""

from functools import partial
from typing import Any

import torch

from torchclust._method import Batching, method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import EVERY_KIND
from torchclust.core.labels import by_size
from torchclust.core.union import Union
from torchclust_kernels.modularity.local_moving import MAX_SEQUENTIAL_NODES

from ..shared.multilevel.passes import optimise
from ..shared.multilevel.quality import Objective, QualityFunction
from ..shared.multilevel.results import MultilevelResult, Settings
from ..shared.repair.large_clusters import Splitter, by_modularity
from .levels import nested_levels
from .resolution_path import ResolutionPath
from .small import is_small, optimise_small
from .start import Start, optimise_with_fixed, start_of
from .update import can_update, updated


def multilevel_method(refine: bool) -> method:
    return method(
        kinds=EVERY_KIND,
        edgeless_info={"quality": 0.0},
        edgeless_details=lambda labels: {"levels": [labels]},
        batching=Batching(MAX_SEQUENTIAL_NODES, partial(_in_batch, refine), on_host=True),
        by_components=True,
        node_bytes=250,
        splitter=partial(modularity_splitter, refine),
        # Without a refinement, a start from another resolution costs up to 3% of the modularity.
        series=(lambda: partial(_in_series, {})) if refine else None,
    )


def modularity_splitter(refine: bool, options: dict[str, Any], seed: int) -> Splitter | None:
    """Each cluster needs a null model of its own. The constant Potts model has none, so a plain run serves it."""
    if options.get("objective", "modularity") != "modularity":
        return None
    settings = Settings(refine, options.get("max_iter", 20), options.get("tolerance", 0.01), seed)
    return by_modularity(settings, options.get("resolution", 1.0))


def is_special(graph: Graph, initial: Any, fixed: Any) -> bool:
    return initial is not None or fixed is not None or is_small(graph)


def special_case(
    graph: Graph, settings: Settings, objective: Objective, resolution: float, initial: Any, fixed: Any
) -> Clustering:
    """A run from earlier clusters, or on a graph so small that one call of a kernel does it all."""
    if initial is not None or fixed is not None:
        return _from_earlier(graph, settings, objective, resolution, initial, fixed)
    return optimise_small(Union.of_graphs([graph.to("cpu")]), settings, objective, resolution, graph.device)[0]


def _in_batch(refine: bool, union: Union, options: dict[str, Any], device: torch.device) -> list[Clustering]:
    settings = Settings(refine, options["max_iter"], options["tolerance"], options["seed"])
    return optimise_small(union, settings, options["objective"], options["resolution"], device)


def _in_series(
    paths: dict[torch.device, ResolutionPath],
    graph: Graph,
    *,
    resolution: float,
    objective: Objective,
    initial: Any,
    fixed: Any,
    **schedule: Any,
) -> Clustering:
    """Only the resolution differs between the runs, and the device if one falls back on the CPU."""
    settings = Settings(refine=True, **schedule)
    if is_special(graph, initial, fixed):
        return special_case(graph, settings, objective, resolution, initial, fixed)
    if graph.device not in paths:
        paths[graph.device] = ResolutionPath(QualityFunction.of(graph, objective), settings)
    path = paths[graph.device]
    return as_clustering(graph, path.at(resolution).seen_from(path.positions))


def _from_earlier(
    graph: Graph, settings: Settings, objective: Objective, resolution: float, initial: Any, fixed: Any
) -> Clustering:
    start = start_of(graph, initial, fixed)
    if graph._has_edges:
        result = _from_start(graph, settings, objective, resolution, initial, start)
    else:
        labels = by_size(start.anchored())
        result = Clustering(labels, graph._names, {"iterations": 0, "quality": 0.0}, {"levels": [labels]})
    result.details["previous"] = start.earlier_of(result.labels)
    return result


def _from_start(
    graph: Graph, settings: Settings, objective: Objective, resolution: float, initial: Any, start: Start
) -> Clustering:
    quality = QualityFunction.of(graph, objective).at(resolution)
    options = {"objective": objective, "resolution": resolution}
    if start.is_fixed is not None:
        return as_clustering(graph, optimise_with_fixed(quality, start, settings))
    if can_update(quality, initial, options, settings) and (update := updated(quality, initial, start, settings)):
        outcome, drift = update
        result = as_clustering(graph, outcome)
        result.info["drift"] = drift
        return result
    return as_clustering(graph, optimise(quality, start.labels, settings))


def as_clustering(graph: Graph, outcome: MultilevelResult) -> Clustering:
    levels = nested_levels(outcome)
    info = {"iterations": outcome.passes, "converged": outcome.converged, "quality": outcome.best.score}
    return Clustering(levels[-1], graph._names, info, {"levels": levels})
