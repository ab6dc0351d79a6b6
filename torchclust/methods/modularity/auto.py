"""The default method: Leiden at a resolution that describes the graph briefly, and whose clusters can be found again.

The shortest description is right where clusters are random inside. Where nodes have a geometry, it explains their
triangles by ever more clusters, and those differ from run to run.
"""

from itertools import combinations
from statistics import fmean

from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import by_size
from torchclust.core.method import method
from torchclust.core.options import Seed
from torchclust.core.progress import progress_bar
from torchclust.metrics.agreement import ari

from .geometry import border_cohesion
from .resolution_search import Candidate, Search

GEOMETRIC = 0.22  # the border cohesion from which a graph has geometry
PRICE = 0.75  # of losing all the nats saved, in ARI between runs; a share of them costs by its square
SAME = 0.95  # the ARI from which two runs found the same partition
COARSE_OCTAVES = (0, -1, -2)
GOOD = 0.5  # an alternative saves at least this share of what the shortest description saves


@method
def auto(graph: Graph, *, seed: Seed = 0, progress: bool = False) -> Clustering:
    """The default: needs no tuning, finds small communities in large graphs, and none in random ones.

    `info["resolution"]` is the resolution chosen, or None if the graph shows no structure beyond its
    components. `details["description_length"]` holds the length, in nats, at each resolution tried, and
    `details["alternatives"]` the labels of the good coarser and finer partitions among them.

    Args:
        seed: Decides the order of the nodes.
        progress: Show a progress bar.
    """
    with progress_bar(progress, "auto", unit="run") as bar:
        search = Search(graph, seed, bar)
        search.run()
        chosen = search.shortest
        cohesion = 0.0
        if chosen and search.has_structure:
            cohesion = border_cohesion(graph._adjacency, search.in_graph_order(chosen.labels), seed)
            chosen = _choice(search, chosen, is_geometric=cohesion >= GEOMETRIC)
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
    )


def _choice(search: Search, shortest: Candidate, is_geometric: bool) -> Candidate:
    """A fine partition has to beat plain Leiden's. With geometry it may not even compete, unless it lasts."""
    is_fine = shortest.octave > 0
    if search.saved(shortest) <= 0:
        return shortest
    if not is_geometric:
        return _steadiest(search, [shortest.octave, 0], shortest) if is_fine and not search.is_scouted else shortest
    if is_fine and _lasts(search, shortest):
        return shortest
    highest = min(shortest.octave, 0)
    return _steadiest(search, [highest, *(octave for octave in COARSE_OCTAVES if octave < highest)], shortest)


def _lasts(search: Search, found: Candidate) -> bool:
    """Whether half or twice the resolution gives the same partition. No cut through a continuum does that."""
    sides = (found.octave - 1, found.octave + 1)
    return any(ari(found.labels, search.at(octave).labels) >= SAME for octave in sides)


def _steadiest(search: Search, octaves: list[float], shortest: Candidate) -> Candidate:
    """The best by the agreement between runs, less a price for the nats lost. `octaves` go from fine to coarse."""
    best, best_merit = shortest, -float("inf")
    for octave in octaves:
        price = PRICE * (1 - search.saved(search.at(octave)) / search.saved(shortest)) ** 2
        if 1 - price <= best_merit:  # not even full agreement would do, here or below
            break
        runs = [search.afresh(octave, attempt) for attempt in range(2 if search.is_scouted else 3)]
        agreement = fmean(ari(one.labels, other.labels) for one, other in combinations(runs, 2))
        if agreement - price > best_merit:
            best, best_merit = min(runs, key=lambda run: run.length), agreement - price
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
