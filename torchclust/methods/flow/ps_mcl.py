"""Shotgun-coarsened R-MCL, after Lim, Yu, Seo, Kang and Sael, "PS-MCL"."""

import torch
from torch import Tensor

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, FilePath, Fraction, MemoryLimit, Seed, Whole
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.keys import ranking_keys
from torchclust_kernels.primitives.random import derive, hashed
from torchclust_kernels.primitives.scatter import scatter_argmax, scatter_sum
from torchclust_kernels.sparse import Csr, offsets

from .balance import Balance
from .matrix import Inflation
from .multilevel import multilevel_flow
from .regularised import Regularisation
from .run import RunSettings

# Unchecked, one level can collapse a whole graph. A group may weigh this many average nodes.
GROWTH = 12
LARGEST_SIZE = 0xFFFF  # that ties tell apart; it shares their 32 bits with a hash
TIE_BREAK_BITS = 16


@method(edgeless_info={"peak_flow_entries": 0, "level_sizes": []})
def ps_mcl(
    graph: Graph,
    *,
    inflation: Inflation = 2.0,
    balance: Balance | None = None,
    depth: Whole = 2,
    tolerance: Fraction = 1e-3,
    max_iter: Count = 500,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
) -> Clustering:
    """Multilevel regularised MCL that merges many nodes at once, which suits graphs with hubs.

    After Lim, Yu, Seo, Kang and Sael, "PS-MCL: parallel shotgun coarsened Markov clustering of protein interaction
    networks".

    Args:
        inflation: Higher values give more and smaller clusters.
        balance: How strongly flow avoids large clusters; 0 is the plain flow. By default it starts at 0, and rises
            whenever one cluster starts to swallow the rest.
        depth: The most times that the graph is coarsened; more gives fewer and larger clusters.
        tolerance: Stop when at most this share of the nodes change attractor, three rounds in a row. The
            coarse levels are left once under 20 times that share do, so 0 gives every level its rounds.
        max_iter: The most rounds, over all levels.
        seed: Breaks ties in the coarsening.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.
        checkpoint: A file in which the run saves itself, and from which it resumes.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `info["peak_flow_entries"]`: the most entries that the flow had in any round.
        - `info["level_sizes"]`: the number of nodes on each level of the coarsening.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.ps_mcl(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    settings = RunSettings(max_iter, memory_limit, checkpoint, progress=progress)
    rule = Regularisation(inflation, tolerance, balance)
    return multilevel_flow("ps_mcl", graph, shotgun_groups, depth, seed, rule, settings)


def shotgun_groups(adjacency: Csr, sizes: Tensor, seed: int) -> Tensor:
    """Every node joins its heaviest edge's other end, the lightest such node among ties."""
    n_nodes = adjacency.n_rows
    rows = adjacency.rows()
    cols = adjacency.indices
    nodes = torch.arange(n_nodes, device=rows.device)
    tie_breaks = hashed(derive(seed), nodes)
    lightness = (LARGEST_SIZE - sizes.long().clamp(max=LARGEST_SIZE)) << TIE_BREAK_BITS
    short_tie_breaks = tie_breaks >> 63 - TIE_BREAK_BITS
    ties = lightness[cols] + (short_tie_breaks[rows] ^ short_tie_breaks[cols])
    best = scatter_argmax(ranking_keys(adjacency.values, ties), rows, n_nodes)
    wanted = torch.where(best >= 0, cols[best], nodes)
    groups = components(nodes, wanted, n_nodes)
    cap = GROWTH * float(sizes.mean())
    fits = scatter_sum(sizes, groups, n_nodes)[groups] <= cap

    # A group that is too heavy is cut into stars: half of its nodes, at random, take in what they have room for.
    is_hub = tie_breaks % 2 == 0
    hubs, order = torch.sort(torch.where(~is_hub & is_hub[wanted], wanted, nodes), stable=True)
    load = offsets((sizes.long() * ~is_hub)[order])
    has_room = load[1:] - load[torch.searchsorted(hubs, hubs)] + sizes[hubs] <= cap
    stars = nodes.scatter(0, order, torch.where(has_room, hubs, order))
    return torch.where(fits, groups, stars)
