"""The Louvain method, after Blondel, Guillaume, Lambiotte and Lefebvre, "Fast unfolding of communities
in large networks"."""

from typing import Any

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, FilePath, MemoryLimit, NonNegative, Seed

from ..shared.multilevel.passes import optimise
from ..shared.multilevel.quality import Objective, QualityFunction
from ..shared.multilevel.results import Settings
from .driver import as_clustering, is_special, multilevel_method, special_case


@multilevel_method(refine=False)
def louvain(
    graph: Graph,
    *,
    resolution: NonNegative = 1.0,
    objective: Objective = "modularity",
    initial: Any = None,
    fixed: Any = None,
    max_iter: Count = 20,
    tolerance: NonNegative = 0.01,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    scratch: FilePath | None = None,
    distributed: bool = False,
    progress: bool = False,
) -> Clustering:
    """Louvain: Leiden's forerunner, without its refinement; a cluster may be badly connected.

    After Blondel, Guillaume, Lambiotte and Lefebvre, "Fast unfolding of communities in large networks".

    Args:
        resolution: Higher values give more and smaller clusters. For cpm it is in weight units:
            the least mean weight between two nodes of a cluster.
        objective: Modularity, or the constant Potts model, which has no resolution limit.
        initial: Labels to start from, in any form that the metrics take. If they come with names, the graph may
            have changed since. A node without a label starts alone, and one that is gone is skipped.
        fixed: The nodes that keep their initial clusters, as names or as a mask. Two clusters with such nodes
            never merge.
        max_iter: The most passes, each of which starts from the last one's clusters.
        tolerance: Stop after a pass that raises the quality by at most this share.
        seed: Decides the order of the nodes.
        memory_limit: Bytes, or text such as "4GB"; by default the free memory. What does not fit is kept in files.
        scratch: The folder for those files; by default the system's temporary one.
        distributed: Share the graph among the processes that torchrun started.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `details["levels"]`: nested partitions, finest first; the last is the result.
        - `details["previous"]`: given `initial`, the initial cluster that each cluster continues, or None.
        - `info["quality"]`: the value of the objective.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.louvain(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    settings = Settings(refine=False, max_iter=max_iter, tolerance=tolerance, seed=seed)
    if is_special(graph, initial, fixed):
        return special_case(graph, settings, objective, resolution, initial, fixed)
    quality = QualityFunction.of(graph, objective).at(resolution)
    return as_clustering(graph, optimise(quality, None, settings))
