"""The default method: Leiden at a resolution that describes the graph briefly, and whose clusters can be found again.

The shortest description is right where clusters are random inside. Where nodes have a geometry, it explains their
triangles by ever more clusters, and those differ from run to run.
"""

import math
from functools import partial
from itertools import combinations
from statistics import fmean
from typing import Any, Literal

from torch import Tensor

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import EVERY_KIND
from torchclust.core.labels import by_size
from torchclust.metrics.agreement import ari
from torchclust.utils.options import Seed
from torchclust.utils.progress import progress_bar

from ..shared.multilevel.passes import optimise
from ..shared.multilevel.quality import Objective, QualityFunction
from ..shared.multilevel.results import Settings
from .driver import modularity_splitter
from .geometry import border_cohesion
from .leiden import leiden
from .resolution_search import LOWEST_OCTAVE, Candidate, Search

GEOMETRIC = 0.2  # the border cohesion from which a graph has geometry
SPATIAL = 0.35  # and from which its nodes are points in a space, which even resolution 1 may cut up
PRICE = 0.75  # of losing all the nats saved, in ARI between runs; a share of them costs by its square
SAME = 0.95  # the ARI from which two runs found the same partition
LASTING = 0.8  # the ARI with half or twice the resolution, from which a partition may be more than cuts
# The merit and the cohesion must add up to this. In a large graph of overlapping cliques, such as one of co-authors,
# the cohesion is middling and coarse partitions are arbitrary.
CONVINCING = 0.7
COARSE_OCTAVES = (0, -1, -2)
UNSEARCHED_PASSES = 20
UNSEARCHED_TOLERANCE = 1e-3
FINE_DENSITY = 0.25  # a fine cluster has this share of the weight of a clique of average edges
COARSE = 0.7  # a coarse partition saves this share of what the shortest description saves
SIGNED_COARSE = 0.5
RUNS = 3  # whose agreement is taken
GOOD = 0.5  # an alternative saves at least this share of what the shortest description saves


@method(
    kinds=EVERY_KIND,
    edgeless_info={"resolution": None, "nats_saved": 0.0, "border_cohesion": 0.0},
    edgeless_details=lambda _: {"description_length": {}, "alternatives": {}},
    splitter=partial(modularity_splitter, True),
    for_n_clusters=leiden,
)
def auto(
    graph: Graph, *, scale: Literal["fine", "coarse"] | None = None, seed: Seed = 0, progress: bool = False
) -> Clustering:
    """The default: needs no tuning, finds small communities in large graphs, and none in random ones.

    On a signed graph, it is Leiden at resolution 1.

    Its measure of a partition is that of Zhang and Peixoto, "Statistical inference of assortative community
    structures".

    Args:
        scale: "fine" finds small dense groups, such as complexes, duplicates and rare cell types, and leaves other
            nodes alone. "coarse" finds the few large groups. By default the graph decides.
        seed: Decides the order of the nodes.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `details["description_length"]`: the length, in nats, at each resolution tried.
        - `details["alternatives"]`: by resolution, the labels of the good coarser and finer partitions.
        - `info["resolution"]`: the one chosen, or None if the graph shows no structure beyond its components. At the
            fine scale it is that of the constant Potts model, and nothing is described.
        - `info["nats_saved"]`: how much shorter the description is than one without clusters.
        - `info["border_cohesion"]`: near 0 if there are gaps between the clusters, and higher in a continuum.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.auto(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    if scale == "fine" and graph._adjacency.nnz:
        mean_weight = graph._largest_weight * graph._strengths[1] / graph._adjacency.nnz
        return _without_search(graph, "cpm", FINE_DENSITY * mean_weight, seed)
    if graph._is_signed:  # the description counts edges, and has no way to count negative ones
        return _without_search(graph, "modularity", SIGNED_COARSE if scale == "coarse" else 1.0, seed)
    with progress_bar(progress, "auto", unit="run") as bar:
        search = Search(graph, seed, bar)
        search.run()
        chosen = search.shortest
        cohesion = 0.0
        if chosen and search.has_structure:
            cohesion = border_cohesion(graph._adjacency, search.in_graph_order(chosen.labels), seed)
            chosen = _choice(search, chosen, cohesion)
            chosen = _coarsest(search, chosen) if scale == "coarse" else chosen
        if chosen:
            chosen = search.finished(chosen)
    if not search.has_structure:
        chosen = None
    return Clustering.from_labels(
        graph,
        search.in_graph_order(chosen.labels if chosen else search.components),
        details={
            "description_length": {2.0**octave: found.length for octave, found in sorted(search.tried.items())},
            "alternatives": _alternatives(search, chosen) if chosen else {},
        },
        resolution=2.0**chosen.octave if chosen else None,
        nats_saved=search.saved(chosen) if chosen else 0.0,
        border_cohesion=cohesion,
        iterations=len(search.tried),
        converged=chosen is None or chosen.converged,
    )


def _without_search(graph: Graph, objective: Objective, resolution: float, seed: int) -> Clustering:
    settings = Settings(refine=True, max_iter=UNSEARCHED_PASSES, tolerance=UNSEARCHED_TOLERANCE, seed=seed)
    outcome = optimise(QualityFunction.of(graph, objective).at(resolution), None, settings)
    details: dict[str, Any] = {"description_length": {}, "alternatives": {}}
    info = {"resolution": resolution, "nats_saved": 0.0, "border_cohesion": 0.0, "converged": outcome.converged}
    return Clustering.from_labels(graph, outcome.best.labels, details=details, **info)


def _coarsest(search: Search, chosen: Candidate) -> Candidate:
    """The resolution falls for as long as the clusters still save most of what the shortest description saves."""
    least = COARSE * max(map(search.saved, search.tried.values()))
    while chosen.octave > LOWEST_OCTAVE:
        lower = search.at(math.ceil(2 * chosen.octave - 1) / 2)
        if search.saved(lower) < least or search.saved(lower) <= 0:
            break
        chosen = lower
    return chosen


def _choice(search: Search, shortest: Candidate, cohesion: float) -> Candidate:
    """A fine partition has to beat plain Leiden's. With geometry it stays if it lasts, or if no other convinces."""
    is_fine = shortest.octave > 0
    if search.saved(shortest) <= 0:
        return shortest
    if cohesion < GEOMETRIC:
        return _steadiest(search, [shortest.octave, 0], shortest) if is_fine and not search.is_screened else shortest
    if is_fine and _lasts(search, shortest):
        return shortest
    highest = min(shortest.octave, 0)
    octaves = [highest, *(octave for octave in COARSE_OCTAVES if octave < highest and cohesion >= SPATIAL)]
    return _steadiest(search, octaves, shortest, CONVINCING - cohesion if is_fine else -math.inf)


def _lasts(search: Search, found: Candidate) -> bool:
    """Whether it changes little with the resolution, and less than plain Leiden's. Cuts through a continuum shift."""

    def persistence(one: Candidate) -> float:
        return max(ari(one.labels, search.at(one.octave + side).labels) for side in (-1, 1))

    own = persistence(found)
    return own >= LASTING and own >= persistence(search.at(0))


def _steadiest(search: Search, octaves: list[float], shortest: Candidate, least_merit: float = -math.inf) -> Candidate:
    """The best by merit: the agreement between runs, less a price for the nats lost. `octaves` go from fine to coarse.

    If none has more than `least_merit`, it is the shortest.
    """
    best = shortest
    best_merit = least_merit
    for octave in octaves:
        price = PRICE * (1 - search.saved(search.at(octave)) / search.saved(shortest)) ** 2
        if 1 - price <= best_merit:  # not even full agreement would do, here or below
            break
        runs = [search.afresh(octave, attempt) for attempt in range(RUNS)]
        agreement = fmean(ari(one.labels, other.labels) for one, other in combinations(runs, 2))
        if agreement - price > best_merit:
            best = min(runs, key=lambda run: run.length)
            best_merit = agreement - price
        if agreement >= SAME:
            break
    return best


def _alternatives(search: Search, chosen: Candidate) -> dict[float, Tensor]:
    """By resolution, with one partition for each number of clusters other than the result's."""
    shortest_first = sorted(search.tried.values(), key=lambda found: found.length)
    least = GOOD * search.saved(shortest_first[0])
    by_count: dict[int, Candidate] = {}
    for found in (chosen, *shortest_first):
        if found is chosen or search.saved(found) > max(least, 0):
            by_count.setdefault(int(found.labels.max()), found)
    others = sorted((found for found in by_count.values() if found is not chosen), key=lambda found: found.octave)
    return {2.0**found.octave: by_size(search.in_graph_order(found.labels)) for found in others}
