"""Restrained random-walk similarity, after Okuda, Satoh, Sato and Kidawara.

A walk that stays in a community soon stops finding new nodes, and is ended there. The nodes that
recur among a node's walks describe its community, and neighbours whose descriptions agree are linked.
"""

import torch
from torch import Tensor

from torchclust._method import method
from torchclust.core.adjacency import edge_ends, ranks_in_rows
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, Fraction, Seed
from torchclust.utils.progress import progress_bar
from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.common_neighbors import count_shared
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.runtime.blocks import CPU_BYTES
from torchclust_kernels.sparse import Csr, stack
from torchclust_kernels.walks.sampling import first_visits, walk, walk_table

from ..shared.linkage import at_best_gaps
from .learner import WalkLength

SET_SIZES = (8, 32)  # the small set fits small communities, and the large one is less noisy
RECURRENCE = 0.2


@method(edgeless_info={"stored_weights": 0})
def restrained_walks(
    graph: Graph,
    *,
    walks_per_node: Count = 40,
    walk_length: WalkLength = 30,
    window: Count = 6,
    least_new: Count = 2,
    recurrence: Fraction | None = None,
    threshold: Fraction | None = None,
    seed: Seed = 0,
    progress: bool = False,
) -> Clustering:
    """Links neighbours whose random walks visit the same nodes; the linked groups are the clusters.

    After Okuda, Satoh, Sato and Kidawara, "Community detection using restrained random-walk similarity".

    Args:
        walks_per_node: The number of walks from each node.
        walk_length: The most nodes in a walk.
        window: A walk ends when, over this many steps, it finds fewer than least_new new nodes.
        least_new: See window.
        recurrence: A node's set holds what at least this share of its walks visit. By default a node has two
            sets, of the 8 and of the 32 nodes that recur most; or with a threshold the share is 0.2.
        threshold: Two neighbours are linked if their sets have at least this Jaccard similarity, as in the paper.
            By default each group gets a threshold of its own, so that the modularity is highest.
        seed: The same seed gives the same walks.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, whose `details` are empty.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.restrained_walks(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    adjacency = graph._adjacency
    table = walk_table(graph._adjacency)
    if recurrence is None and threshold is not None:
        recurrence = RECURRENCE
    blocks = []
    # The block size is part of the random stream, so it does not depend on the device.
    size = max(1, 4 * CPU_BYTES // (64 * walks_per_node * walk_length))
    with progress_bar(progress, "restrained_walks", graph.n_nodes, "node") as bar:
        for number, starts in enumerate(torch.arange(graph.n_nodes, device=graph.device).split(size)):
            visits = first_visits(
                walk(table, starts.repeat_interleave(walks_per_node), walk_length, derive(seed, number))
            )
            walks, steps = _restrained(visits >= 0, window, least_new).nonzero(as_tuple=True)
            counts = coalesce(
                walks // walks_per_node,
                visits[walks, steps],
                torch.ones_like(walks).float(),
                (len(starts), graph.n_nodes),
            )
            if recurrence is None:
                counts = counts.keep(counts.values >= min(2, walks_per_node))
                blocks.append(counts.keep(ranks_in_rows(counts) < max(SET_SIZES)))
            else:
                blocks.append(counts.keep(counts.values >= recurrence * walks_per_node))
            bar.update(len(starts))
    sets = stack(blocks)
    ones, others = edge_ends(adjacency)
    versions = [sets] if recurrence is not None else [sets.keep(ranks_in_rows(sets) < size) for size in SET_SIZES]
    similarities = torch.stack([_jaccard(version, ones, others) for version in versions]).mean(0)
    if threshold is None:
        labels = at_best_gaps(adjacency, ones, others, similarities)
    else:
        is_link = similarities >= threshold
        labels = components(ones[is_link], others[is_link], graph.n_nodes)
    return Clustering.from_labels(graph, labels, options={"recurrence": recurrence}, stored_weights=sets.nnz)


def _jaccard(sets: Csr, ones: Tensor, others: Tensor) -> Tensor:
    shared = count_shared(sets, ones, others)
    sizes = sets.lengths()
    return shared / (sizes[ones] + sizes[others] - shared)


def _restrained(is_new: Tensor, window: int, least_new: int) -> Tensor:
    """The first visits that come before their walk stalls."""
    found = is_new.cumsum(1)
    has_stalled = (found[:, window:] - found[:, :-window] < least_new).cumsum(1) > 0
    return torch.cat([is_new[:, :window], is_new[:, window:] & ~has_stalled], 1)
