"""The default method: Leiden at the resolution that describes the graph most briefly, unless that cuts a continuum.

The shortest description is right where clusters are random inside. Where nodes have a geometry, it explains their
triangles by ever more clusters. As far as its borders look like such cuts, the resolution slides towards 1, and
clusters with a wide border between them merge.
"""

from functools import partial
from typing import Any, Literal

import torch
from torch import Tensor

from torchclust._method import Batching, method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import EVERY_KIND
from torchclust.core.union import Union
from torchclust.utils.errors import warn
from torchclust.utils.options import FilePath, MemoryLimit, Seed
from torchclust_kernels.modularity.local_moving import MAX_SEQUENTIAL_NODES
from torchclust_kernels.primitives.scatter import scatter_max

from ..shared.description_length import total_weight
from ..shared.multilevel.passes import optimise
from ..shared.multilevel.quality import Objective, QualityFunction
from ..shared.multilevel.results import Settings
from .auto_results import as_results
from .driver import modularity_splitter
from .geometry import WHOLE, Geometry, merged_across_cuts
from .leiden import leiden
from .partitions import LOWEST_OCTAVE, Partitions, Search
from .resolution_search import ResolutionSearch
from .small import is_small, optimise_small
from .small_search import SmallSearch

LONGEST_SLIDE = 4  # octaves; clusters that are larger still have borders too thin to tell from gaps
STEP = 0.25  # of a slide
# Under this mean degree a node's edges cannot pay for naming its cluster, whatever the graph.
SPARSE = 3
UNSEARCHED = Settings(refine=True, max_iter=20, tolerance=1e-3, seed=0)
FINE_DENSITY = 0.25  # a fine cluster has this share of the weight of a clique of average edges
COARSE = 0.7  # a coarse partition saves this share of what the shortest description saves
SIGNED_COARSE = 0.5


def _in_batch(graphs: Union, options: dict[str, Any], device: torch.device) -> list[Clustering]:
    if options["scale"] != "fine":
        return _chosen(graphs, SmallSearch(graphs, options["seed"]), options["scale"], options["seed"], device)
    weights = torch.bincount(graphs.graph_of()[graphs.adjacency.indices], graphs.adjacency.values.double())
    resolutions = FINE_DENSITY * graphs.largest * weights / graphs.n_entries()
    found = optimise_small(graphs, UNSEARCHED._replace(seed=options["seed"]), "cpm", resolutions, device)
    return [
        _undescribed(one, resolution, one.info["converged"])
        for one, resolution in zip(found, resolutions.tolist(), strict=True)
    ]


@method(
    kinds=EVERY_KIND,
    edgeless_info={"resolution": None, "nats_saved": 0.0, "border_cohesion": 0.0},
    edgeless_details=lambda _: {"description_length": {}, "alternatives": {}},
    batching=Batching(MAX_SEQUENTIAL_NODES, _in_batch, on_host=True),
    splitter=partial(modularity_splitter, True),
    for_n_clusters=leiden,
    node_bytes=400,
)
def auto(
    graph: Graph,
    *,
    scale: Literal["fine", "coarse"] | None = None,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    scratch: FilePath | None = None,
    distributed: bool = False,
    progress: bool = False,
) -> Clustering:
    """The default: needs no tuning, finds small communities in large graphs, and none in random ones.

    On a signed graph, it is Leiden at resolution 1.

    Its measure of a partition is that of Zhang and Peixoto, "Statistical inference of assortative community
    structures".

    Args:
        scale: "fine" finds small dense groups, such as complexes, duplicates and rare cell types, and leaves other
            nodes alone. "coarse" finds the few large groups. By default the graph decides.
        seed: Decides the order of the nodes.
        memory_limit: Bytes, or text such as "4GB"; by default the free memory. What does not fit is kept in files.
        scratch: The folder for those files; by default the system's temporary one.
        distributed: Share the graph among the processes that torchrun started.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `details["description_length"]`: the length, in nats, at each resolution tried.
        - `details["alternatives"]`: by resolution, the labels of the good coarser and finer partitions.
        - `info["resolution"]`: the one chosen, or None if the graph shows no structure beyond its components. At the
            fine scale it is that of the constant Potts model, and nothing is described.
        - `info["nats_saved"]`: how much shorter the description at that resolution is than one without clusters.
        - `info["border_cohesion"]`: near 0 if there are gaps between the clusters, and higher in a continuum.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.auto(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    if is_small(graph):
        return _in_batch(Union.of_graphs([graph.to("cpu")]), {"scale": scale, "seed": seed}, graph.device)[0]
    if scale == "fine" and graph._adjacency.nnz:
        mean_weight = graph._largest_weight * total_weight(graph._adjacency) / graph._adjacency.nnz
        return _without_search(graph, "cpm", FINE_DENSITY * mean_weight, seed)
    if graph._is_signed:  # the description counts edges, and has no way to count negative ones
        return _without_search(graph, "modularity", SIGNED_COARSE if scale == "coarse" else 1.0, seed)
    return _chosen(Union.of_graphs([graph]), ResolutionSearch(graph, seed), scale, seed, graph.device)[0]


def _without_search(graph: Graph, objective: Objective, resolution: float, seed: int) -> Clustering:
    outcome = optimise(QualityFunction.of(graph, objective).at(resolution), None, UNSEARCHED._replace(seed=seed))
    return _undescribed(Clustering.from_labels(graph, outcome.best.labels), resolution, outcome.converged)


def _undescribed(found: Clustering, resolution: float, converged: bool) -> Clustering:
    info = {"resolution": resolution, "nats_saved": 0.0, "border_cohesion": 0.0, "converged": converged}
    return Clustering(found.labels, found._names, info, {"description_length": {}, "alternatives": {}})


def _chosen(graphs: Union, search: Search, scale: str | None, seed: int, device: torch.device) -> list[Clustering]:
    shortest = search.shortest
    geometry = Geometry.of(graphs, shortest.labels, seed)
    cohesion = geometry.cohesion.where(search.has_structure, 0)
    # Slide towards resolution 1, as far as the clusters look like pieces of larger ones.
    slide = geometry.doubt().where(search.has_structure, 0) * shortest.octaves.clamp(0, LONGEST_SLIDE)
    octaves = shortest.octaves - STEP * (slide / STEP).round()
    # Where the edges are too few to pay for clusters, the description merely favours the fewest.
    is_sparse = geometry.degree < SPARSE
    saves_nothing = search.has_structure & (shortest.lengths >= search.components.lengths)
    chosen = search.at(octaves.clamp(min=0).where(is_sparse | saves_nothing, octaves))
    if scale == "coarse":
        chosen = _coarsest(graphs, search, chosen)
    # Merge the clusters that have no gap between them.
    if not torch.equal(chosen.labels, shortest.labels):
        geometry = Geometry.of(graphs, chosen.labels, seed)
    has_clusters = (search.has_structure | is_sparse) & (chosen.counts > search.components.counts)
    chosen = chosen.where(has_clusters, search.components, graphs.graph_of())
    labels = merged_across_cuts(graphs, chosen.labels, geometry.widest_gap().where(has_clusters, 1))
    _warn_of_one_cluster(graphs, labels, has_clusters)
    return as_results(graphs, search, chosen, labels, cohesion, device)


def _coarsest(graphs: Union, search: Search, chosen: Partitions) -> Partitions:
    """The resolution falls for as long as the clusters still save most of what the shortest description saves."""
    trivial = search.components.lengths
    least = (COARSE * (trivial - search.shortest.lengths)).clamp(min=0)
    falls = chosen.octaves > LOWEST_OCTAVE
    while falls.any():
        lower = search.at(((2 * chosen.octaves - 1).ceil() / 2).where(falls, chosen.octaves))
        falls &= trivial - lower.lengths > least
        chosen = lower.where(falls, chosen, graphs.graph_of())
        falls &= chosen.octaves > LOWEST_OCTAVE
    return chosen


def _warn_of_one_cluster(graphs: Union, labels: Tensor, has_clusters: Tensor) -> None:
    if has_clusters.all():
        return
    n_entries = torch.zeros_like(labels).scatter_add_(0, labels, graphs.adjacency.lengths())
    largest = scatter_max(n_entries, graphs.graph_of(), len(graphs.names))
    if count := int(((largest > WHOLE * graphs.n_entries()).cpu() & ~has_clusters).sum()):
        where = "the graph" if len(graphs.names) == 1 else f"{count:,} of the graphs"
        warn(
            f"auto found no clusters in {where}, since no partition stands out from those of a random graph: "
            "for small dense groups try scale='fine', or use method='leiden' to divide it all the same"
        )
