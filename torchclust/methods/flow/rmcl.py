"""Regularised MCL, after Satuluri and Parthasarathy, "Scalable Graph Clustering Using Stochastic Flows".

Each node's flow is replaced by the average of its neighbours' flows, instead of by the flow's own
square. The graph thus has a say in every round, and communities do not break into fragments.
"""

import torch

from torchclust._method import method
from torchclust.core.adjacency import strengths
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.utils.options import Count, FilePath, Fraction, MemoryLimit

from .balance import Balance
from .level import Level
from .matrix import Inflation, default_loops, transition_matrix
from .regularised import REMEDY, Regularisation, regularised_flow, without_stragglers
from .run import FlowRun, RunSettings


@method(edgeless_info={"peak_flow_entries": 0})
def rmcl(
    graph: Graph,
    *,
    inflation: Inflation = 2.0,
    balance: Balance | None = None,
    tolerance: Fraction = 1e-3,
    max_iter: Count = 500,
    memory_limit: MemoryLimit = None,
    checkpoint: FilePath | None = None,
    distributed: bool = False,
    progress: bool = False,
) -> Clustering:
    """Regularised MCL: fewer and larger clusters than mcl, without its fragments.

    Repeats M <- normalise(prune(G M) ** inflation), where G is the graph's transition matrix.

    After Satuluri and Parthasarathy, "Scalable graph clustering using stochastic flows".

    Args:
        inflation: Higher values give more and smaller clusters.
        balance: How strongly flow avoids large clusters; 0 is the plain flow. By default it starts at 0, and rises
            whenever one cluster starts to swallow the rest.
        tolerance: Stop when at most this share of the nodes change attractor, three rounds in a row.
        max_iter: The most rounds.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.
        checkpoint: A file in which the run saves itself, and from which it resumes.
        distributed: Share the flow among the processes that torchrun started.
        progress: Show a progress bar.

    Returns:
        A `Clustering`, with:

        - `info["peak_flow_entries"]`: the most entries that the flow had in any round.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.rmcl(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    settings = RunSettings(max_iter, memory_limit, checkpoint, distributed, progress)
    rule = Regularisation(inflation, tolerance, balance)
    adjacency = graph._adjacency
    with FlowRun.open("rmcl", adjacency, rule.stored(), settings, REMEDY) as run:
        rows = run.own_rows(adjacency)
        walk = transition_matrix(rows, run.first_row)
        weights = strengths(rows)
        total = float(run.by_original(run.communicator.gather(weights)).sum())
        level = Level(lambda: walk, weights + default_loops(rows), weights, torch.ones_like(weights).float(), total)
        del rows
        labels, info = regularised_flow(run, [level], rule)
    return Clustering.from_labels(graph, without_stragglers(adjacency, labels), **info)
