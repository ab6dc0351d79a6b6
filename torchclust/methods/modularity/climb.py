"""What `leiden` and `louvain` share, from their options to their result."""

from typing import Any

from torchclust.core.align import aligned
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph

from .ladder import Ladder, shared_ladder
from .levels import nested_levels
from .multilevel import Settings, optimise
from .quality import Objective, Quality


def multilevel_clustering(
    graph: Graph,
    refine: bool,
    objective: Objective,
    resolution: float,
    initial: Any,
    max_iter: int,
    tolerance: float,
    seed: int,
) -> Clustering:
    settings = Settings(refine, max_iter, tolerance, seed)
    if initial is None:
        key = graph.device, objective, settings
        ladder = shared_ladder(key, lambda: Ladder(Quality.of(graph, objective), settings))
        climb = ladder.at(resolution).seen_from(ladder.places)
    else:
        start = aligned(initial, graph._names).to(graph.device)
        climb = optimise(Quality.of(graph, objective).at(resolution), start, settings)
    levels = nested_levels(climb)
    info = {"iterations": climb.passes, "converged": climb.converged, "quality": climb.best.score}
    return Clustering(levels[-1], graph._names, info, {"levels": levels})
