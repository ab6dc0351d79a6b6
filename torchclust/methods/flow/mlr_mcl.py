"""Multilevel R-MCL, after Satuluri and Parthasarathy, "Scalable Graph Clustering Using Stochastic Flows"."""

import torch
from torch import Tensor

from torchclust._method import method
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, FilePath, Fraction, MemoryLimit, Seed, Whole
from torchclust_kernels.flow.matching import heaviest_free
from torchclust_kernels.primitives.random import derive, hashed
from torchclust_kernels.sparse import Csr

from .balance import Balance
from .matrix import Inflation
from .multilevel import multilevel_flow
from .regularised import Regularisation
from .run import RunSettings

HANDSHAKES = 6
TIE_BREAK_BITS = 30  # of the hash that breaks ties


@method(edgeless_info={"peak_flow_entries": 0, "level_sizes": []})
def mlr_mcl(
    graph: Graph,
    *,
    inflation: Inflation = 2.0,
    balance: Balance | None = None,
    depth: Whole = 5,
    tolerance: Fraction = 1e-3,
    max_iter: Count = 500,
    seed: Seed = 0,
    memory_limit: MemoryLimit = None,
    checkpoint: FilePath | None = None,
    progress: bool = False,
) -> Clustering:
    """Multilevel regularised MCL: rmcl, started from the flow on a graph of matched pairs.

    After Satuluri and Parthasarathy, "Scalable graph clustering using stochastic flows".

    Args:
        inflation: Higher values give more and smaller clusters.
        balance: How strongly flow avoids large clusters; 0 is the plain flow. By default it starts at 0, and rises
            whenever one cluster starts to swallow the rest.
        depth: The most times that the graph is coarsened; more gives fewer and larger clusters.
        tolerance: Stop when at most this share of the nodes change attractor, three rounds in a row. The
            coarse levels are left once under 20 times that share do, so 0 gives every level its rounds.
        max_iter: The most rounds, over all levels.
        seed: Breaks ties in the matching.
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
        >>> tc.mlr_mcl(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    settings = RunSettings(max_iter, memory_limit, checkpoint, progress=progress)
    rule = Regularisation(inflation, tolerance, balance)
    return multilevel_flow("mlr_mcl", graph, heavy_edge_matching, depth, seed, rule, settings)


def heavy_edge_matching(adjacency: Csr, _sizes: Tensor, seed: int) -> Tensor:
    """Free nodes point along their heaviest free edge, and two that point at each other are matched."""
    nodes = mates = torch.arange(adjacency.n_rows, device=adjacency.device)
    # An edge's merit is the same from both ends, so the best edge of any neighbourhood is always taken.
    tie_breaks = hashed(derive(seed), nodes) >> 63 - TIE_BREAK_BITS
    for _ in range(HANDSHAKES):
        wanted = heaviest_free(adjacency, tie_breaks.where(mates == nodes, -1))
        mates = wanted.where((wanted[wanted] == nodes) & (wanted != nodes), mates)
    return torch.minimum(nodes, mates)
