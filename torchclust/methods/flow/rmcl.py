"""Regularised MCL, after Satuluri and Parthasarathy, "Scalable Graph Clustering Using Stochastic Flows".

Each node's flow is replaced by the average of its neighbours' flows, instead of by the flow's own
square. The graph thus has a say in every round, and communities do not break into fragments.
"""

from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.method import method
from torchclust.core.options import Count, FilePath, Fraction, MemoryLimit
from torchclust_kernels.expand import Pruning
from torchclust_kernels.scatter import scatter_max, scatter_min
from torchclust_kernels.sparse import Csr

from ..regroup import absorb_small
from .matrix import Inflation, transition_matrix
from .run import FlowRun, RunSettings

PRUNING = Pruning(threshold=0, select=16, recover=0, recover_mass=0, skip=1e-3, floor=1e-2)
STORED_PRUNING = PRUNING[:7]  # the fields that checkpoints name
REMEDY = "keep less flow with a higher inflation"
# Flows within this ratio of a row's largest are tied with it.
TIE = 1 - 1e-6
# One calm round can come just before many alike nodes tip over together.
CALM_ROUNDS = 3


@method
def rmcl(
    graph: Graph,
    *,
    inflation: Inflation = 2.0,
    tolerance: Fraction = 1e-3,
    max_iter: Count = 500,
    memory_limit: MemoryLimit = None,
    checkpoint: FilePath | None = None,
    distributed: bool = False,
    progress: bool = False,
) -> Clustering:
    """Regularised MCL: fewer and larger clusters than mcl, without its fragments.

    Repeats M <- normalise(prune(G M) ** inflation), where G is the graph's transition matrix.

    Args:
        inflation: Higher values give more and smaller clusters.
        tolerance: Stop when at most this share of the nodes change attractor, three rounds in a row.
        max_iter: The most rounds.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.
        checkpoint: A file in which the run saves itself, and from which it resumes.
        distributed: Share the flow among the processes that torchrun started.
        progress: Show a progress bar.
    """
    settings = RunSettings(max_iter, memory_limit, checkpoint, distributed, progress)
    with FlowRun.open("rmcl", graph._adjacency, [inflation, tolerance, *STORED_PRUNING], settings, REMEDY) as run:
        walk = run.own_rows(transition_matrix(graph._adjacency))
        attractors = settle(run, walk, run.saved_flow or walk, inflation, tolerance)
        labels, info = run.outcome(run.by_original(run.team.gather(attractors)))
    return Clustering.from_labels(graph, without_stragglers(graph._adjacency, labels), **info)


def settle(run: FlowRun, walk: Csr, flow: Csr, inflation: float, tolerance: float) -> Tensor:
    """Regularise and inflate until the attractors hold still, and return each row's."""
    attractors = _strongest(run, flow)
    while run.goes_on():
        flow, _ = run.expand(walk, flow, inflation, PRUNING)
        before, attractors = attractors, _strongest(run, flow)
        n_moved = run.team.total(int((attractors != before).sum()))
        run.end_round(flow, is_calm=n_moved <= tolerance * walk.n_cols, patience=CALM_ROUNDS)
    return attractors


def without_stragglers(adjacency: Csr, labels: Tensor) -> Tensor:
    """A leaf keeps its own attractor for as long as its hub's flow is divided. Alone, it joins its neighbours."""
    return absorb_small(adjacency, labels, 2)


def _strongest(run: FlowRun, flow: Csr) -> Tensor:
    """The column of each row's largest flow, the lowest among ties."""
    rows = flow.rows()
    is_top = flow.values >= (TIE * scatter_max(flow.values, rows, flow.n_rows)).index_select(0, rows)
    return scatter_min(run.original(flow.indices).masked_fill(~is_top, flow.n_cols), rows, flow.n_rows).long()
