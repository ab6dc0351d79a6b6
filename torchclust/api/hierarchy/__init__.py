"""`hierarchy`."""

from typing import Any

import torch
from torch import Tensor

from torchclust._method import running, with_sides
from torchclust._table import MethodName
from torchclust.core.adjacency import inside_edges
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import net_weights
from torchclust.core.labels import by_size
from torchclust.core.repeats import for_all_points, without_repeats
from torchclust.methods.shared.repair.large_clusters import Split, finer_levels
from torchclust.methods.shared.repair.small_clusters import absorb_small
from torchclust.utils.devices import or_on_cpu
from torchclust.utils.errors import InputError
from torchclust.utils.options import Count, Seed, check_option
from torchclust_kernels.primitives.scatter import scatter_argmax

from ..calls import call_of
from ..inputs import as_graph
from ..job import Job
from ..placement import result_on
from ..size_limits import SizeLimits
from .levels import Levels
from .revision import Revision, as_levels, own_strengths


def hierarchy(
    graph: Any,
    method: MethodName = "leiden",
    *,
    max_cluster_size: Count = 10,
    keep_whole: bool = False,
    device: str | torch.device = "auto",
    seed: Seed = 0,
    **options: Any,
) -> Levels:
    """Nested clusterings from coarse to fine, down to clusters of at most `max_cluster_size` nodes.

    The first level clusters the graph. Each further one clusters the clusters that are still too large, and keeps the
    others. Every level labels all nodes.

    Args:
        graph: Anything that `as_graph` takes.
        method: The name of a method.
        max_cluster_size: The most nodes in a cluster of the last level.
        keep_whole: Leave a cluster without inner structure, such as a star or a clique, whole though it is too large.
        device: As for `cluster`.
        seed: As for `cluster`.
        **options: As for `cluster`. `n_clusters` and `initial` are for the first level, and the others for all.
            With leiden or louvain, `initial` may be an earlier hierarchy, which is then updated to this graph.

    Returns:
        A list with a `Clustering` for each level. Its `communities()` is a table of all levels' communities, each
        once, with its `id`, `level`, `parent`, `size`, `status` and `members`. Its `gone` lists the ids that an update
        has ended. Each level has:

        - `details["parents"]`: for each cluster, the one on the level above that holds it; on the first level, -1.
        - `details["ids"]`: for each cluster, the id of its community, which lasts through updates.
        - `details["status"]`: for each cluster, whether its members are "unchanged" or "changed", or it is "new".

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> coarse, *_, fine = tc.hierarchy(nx.karate_club_graph(), max_cluster_size=6)
        >>> coarse.n_clusters, int(fine.sizes.max()) <= 6
        (4, True)
    """
    most_size = check_option("max_cluster_size", max_cluster_size, Count)
    if options.get("fixed") is not None:
        raise InputError("the finer levels could part the nodes in fixed: drop it")
    keep_whole = check_option("keep_whole", keep_whole, bool)
    job = Job.of(method, device, seed, options)
    limits = SizeLimits.of(job.limits.least, most_size, job.function, job.options, seed)
    whole = as_graph(graph)
    graph = without_repeats(whole, options)
    earlier = as_levels(options.get("initial"))
    strengths = own_strengths(whole)
    revision = Revision.of(graph, strengths, earlier, seed) if earlier else None
    if revision:
        job = job._replace(options=job.options | {"initial": revision.earlier[0], "fixed": revision.is_held})
    top = job.checked_run(graph)
    top.info["level"] = 0
    ran_on = torch.device(top.info["device"])

    def completed(target: torch.device) -> Levels:
        levels = [top if target == ran_on else result_on(top, target, details_stay=False)]
        with running(top.info["method"], target) as record:
            placed = graph.to(target)
            for labels, converged in _finer(placed, top.labels.to(target), limits, keep_whole, revision):
                info = {"options": top.info["options"], "iterations": 1, "converged": converged, "level": len(levels)}
                levels.append(with_sides(Clustering(labels.to(levels[0].labels.device), graph._names, info, {}), graph))
            limits.warn_of_small(placed, levels[-1])
            if graph is not whole:
                levels = [for_all_points(level, whole) for level in levels]
            found = Levels.of(levels, earlier, revision.positions if revision else None)
        for level in found[1:]:
            level.info |= record
        return found

    found, _ = or_on_cpu(completed, ran_on, may_leave=device == "auto")
    found._strengths = strengths
    own = {"max_cluster_size": most_size, "keep_whole": keep_whole or None, "seed": seed}
    found[0].info["call"] = call_of("hierarchy", method, own | options)
    return found


def _finer(graph: Graph, top: Tensor, limits: SizeLimits, keep_whole: bool, revision: Revision | None) -> list[Split]:
    assert limits.most
    splitter = revision and revision.splitter
    finer = list(finer_levels(graph, top, limits.most, limits.split, limits.seed, keep_whole, splitter))
    finer = revision.without_growth(finer, top, limits.most) if revision else finer
    return _without_small(graph, top, finer, limits.least, limits.most) if finer and limits.least else finer


def _without_small(graph: Graph, top: Tensor, finer: list[Split], least_size: int, most_size: int) -> list[Split]:
    """The last level's small clusters join a neighbour in their cluster of the top, and go with it on every level."""
    last = finer[-1].labels
    merged = absorb_small(inside_edges(net_weights(graph), top), last, least_size, most_size)
    leaders = scatter_argmax(-last, merged, int(merged.max()) + 1)[merged]  # a node of the largest that went into each
    levels = [Split(by_size(labels[leaders]), converged) for labels, converged in finer]
    return list({int(level.labels.max()): level for level in levels}.values())
