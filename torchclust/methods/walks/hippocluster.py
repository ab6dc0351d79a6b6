"""Hippocluster, after Chalmers and Luczak, "Hippocluster: an efficient, hippocampus-inspired algorithm
for graph clustering".

A random walk mostly stays in one community, so the sets of nodes that walks visit form clusters
themselves. Online spherical k-means finds them, and a node goes to the centre with most weight on it.
"""

import functools
import math
from dataclasses import replace

from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import within_components
from torchclust.core.method import method
from torchclust.core.options import Count, Fraction, Positive, Seed
from torchclust.core.progress import progress_bar
from torchclust_kernels.random import derive
from torchclust_kernels.scatter import scatter_max
from torchclust_kernels.sparse import Csr

from .. import regroup
from ..bulk import Bulk
from ..choose_k import best_n_clusters
from .centres import Centres
from .learner import LearningRate, Tuning, Walker, WalkLength, inherit, read_labels, repaired

SEEDING_WALKS = 4  # a centre, to choose seeds from
RELEARNING_SHARE = 0.25  # of the walks come after the repair


@method
def hippocluster(
    graph: Graph,
    *,
    n_clusters: Count | None = None,
    walks_per_node: Positive = 4.0,
    walk_length: WalkLength | None = None,
    batch_size: Count | None = None,
    learning_rate: LearningRate = 0.05,
    threshold: Fraction | None = None,
    refine: bool = True,
    seed: Seed = 0,
    progress: bool = False,
) -> Clustering:
    """Spherical k-means on random walks: a given number of clusters, with soft memberships.

    `details["memberships"]` holds each node's share in up to eight clusters.

    Args:
        n_clusters: By default the number with the highest modularity, which takes several fits.
        walks_per_node: The number of walks, over the number of nodes.
        walk_length: The mean number of nodes in a walk; by default 1.5 times the root of a cluster's mean size.
        batch_size: Walks an update; by default at least three a cluster.
        learning_rate: How far one walk moves a centre.
        threshold: Weights under this share of their centre's typical weight are forgotten.
        refine: Replace dead and duplicate centres, split merged ones and settle border nodes.
            False gives the paper's algorithm alone.
        seed: The same seed gives the same walks.
        progress: Show a progress bar.
    """
    bulk = Bulk(graph, n_clusters)
    adjacency = bulk.graph._adjacency
    walker = Walker(adjacency, seed)
    n_walks = math.ceil(walks_per_node * adjacency.n_rows)

    @functools.lru_cache(maxsize=4)
    def fit(k: int) -> tuple[Tensor, Centres, Tuning]:
        tuning = Tuning.for_graph(adjacency.n_rows, k, learning_rate, walk_length, batch_size, threshold)
        return (*_fit(adjacency, walker, k, n_walks, learning_rate, tuning, refine, seed, progress), tuning)

    chosen, curve = (n_clusters, None) if n_clusters else best_n_clusters(adjacency, lambda k: fit(k)[0])
    labels, centres, tuning = fit(chosen)
    result = bulk.result(
        labels if n_clusters else within_components(adjacency, labels),
        options={"n_clusters": chosen, **tuning._asdict()},
        iterations=-(-n_walks // tuning.batch_size),
        stored_weights=centres.n_weights(),
    )
    numbers = scatter_max(result.labels[bulk.nodes], labels, chosen, empty=-1)
    if bulk.has_crumbs:
        centres = replace(centres, owners=bulk.widened(centres.owners, -1), weights=bulk.widened(centres.weights, 0))
    result.details["memberships"] = centres.memberships(result.labels, numbers)
    if curve:
        result.details["modularity_by_k"] = curve
    return result


def seeded_centres(adjacency: Csr, walker: Walker, k: int, walk_length: int, seed: int) -> Centres:
    centres = Centres.empty(adjacency.n_rows, k, adjacency.device)
    centres.seed(walker.visits(0, SEEDING_WALKS * k, walk_length), derive(seed, 3))
    return centres


def _fit(
    adjacency: Csr,
    walker: Walker,
    k: int,
    n_walks: int,
    learning_rate: float,
    tuning: Tuning,
    refine: bool,
    seed: int,
    progress: bool,
) -> tuple[Tensor, Centres]:
    """Labels below k, each of which is the number of its centre."""

    def learn(centres: Centres, first: int, last: int) -> None:
        for visits in walker.batches(first, last, tuning.batch_size, tuning.walk_length):
            centres.learn(visits, learning_rate)
            if centres.is_due_for_sweep():
                centres.sweep(tuning.threshold)
            bar.update(len(visits))

    with progress_bar(progress, f"hippocluster, k={k}", n_walks, "walk") as bar:
        centres = seeded_centres(adjacency, walker, k, tuning.walk_length, seed)
        repair_at = n_walks - int(RELEARNING_SHARE * n_walks) if refine else n_walks
        learn(centres, 0, repair_at)
        labels = read_labels(adjacency, centres)
        if refine:
            labels = repaired(adjacency, labels, k, seed)
            centres = Centres.of_partition(labels, regroup.strengths(adjacency), k)
            learn(centres, repair_at, n_walks)
            labels = regroup.settle(adjacency, read_labels(adjacency, centres), seed)
        labels = (
            regroup.exactly(adjacency, labels, k, seed)
            if refine or k == adjacency.n_rows
            else regroup.merge_down(adjacency, labels, k)
        )
        centres.sweep(tuning.threshold)
        return inherit(labels, centres.labels(), k), centres
