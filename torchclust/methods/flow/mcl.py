"""Markov clustering, after van Dongen, "Graph Clustering by Flow Simulation".

Flow is spread by squaring the transition matrix and sharpened by raising its entries to a power,
until it has pooled in attractors. Loops, pruning, stopping and the reading of clusters follow the
`mcl` program, so that `exact=True` gives its answer.
"""

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.method import method
from torchclust.core.options import Count, FilePath, Fraction, MemoryLimit, Whole
from torchclust_kernels.expand import Pruning
from torchclust_kernels.sparse import Csr

from .attractors import attractor_labels, main_arcs
from .matrix import Inflation, transition_matrix
from .run import FlowRun, Outcome, RunSettings
from .signed import signed_first_round

SETTLED_CHAOS = 1e-4
# From this round on inflation creeps up, which tips flows that are balanced on a knife edge.
CREEP_FROM, CREEP = 40, 1.001
# What the default mode neglects; see `Pruning`.
SKIP, FLOOR = 3e-5, 1e-5


@method
def mcl(
    graph: Graph,
    *,
    inflation: Inflation = 2.0,
    exact: bool = False,
    prune: Fraction = 1e-4,
    select: Count = 1100,
    recover: Whole = 1400,
    recover_mass: Fraction = 0.9,
    max_iter: Count = 10_000,
    memory_limit: MemoryLimit = None,
    checkpoint: FilePath | None = None,
    distributed: bool = False,
    progress: bool = False,
) -> Clustering:
    """Markov clustering: many small, tight clusters; the standard for protein networks.

    Repeats M <- normalise(prune(M M) ** inflation) on the transition matrix M.

    Args:
        inflation: Higher values give more and smaller clusters; 1.2 to 5 is usual.
        exact: Form every product, as the mcl program does. By default negligible ones are skipped.
        prune: Flow under this is dropped (1/P in the mcl program).
        select: The most entries that a node's flow keeps (-S).
        recover: The most that it keeps when pruning leaves less than recover_mass (-R).
        recover_mass: The share of a node's flow that pruning should leave (-pct, as a fraction).
        max_iter: The most rounds.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.
        checkpoint: A file in which the run saves itself, and from which it resumes.
        distributed: Share the flow among the processes that torchrun started.
        progress: Show a progress bar.

    Example:
        >>> two_triangles = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)]
        >>> mcl(two_triangles).communities()
        [{0, 1, 2}, {3, 4, 5}]
    """
    pruning = mcl_pruning(prune, select, recover, recover_mass, exact)
    settings = RunSettings(max_iter, memory_limit, checkpoint, distributed, progress)
    labels, info = simulate_flow(graph._adjacency, inflation, pruning, settings)
    return Clustering.from_labels(graph, labels, **info)


def mcl_pruning(prune: float, select: int, recover: int, recover_mass: float, exact: bool) -> Pruning:
    neglect = () if exact else (SKIP, FLOOR)
    return Pruning(0.99999 * prune, select, recover, recover_mass, *neglect)


def simulate_flow(arcs: Csr, inflation: float, pruning: Pruning, settings: RunSettings) -> Outcome:
    """MCL on a matrix without loops, which may be directed."""
    remedy = "keep less flow with a higher inflation, lower select and recover, or exact=False"
    with FlowRun.open("mcl", arcs, [inflation, *pruning], settings, remedy) as run:
        if run.saved_flow is None and bool((arcs.values < 0).any()):
            run.end_round(flow := run.own_rows(signed_first_round(arcs, inflation, pruning)), is_calm=False)
        else:
            flow = run.saved_flow or run.own_rows(transition_matrix(arcs))
        while run.goes_on():
            power = inflation * CREEP ** min(max(run.rounds + 1 - CREEP_FROM, 0), 2000)
            flow, chaos = run.expand(flow, flow, power, pruning)
            run.end_round(flow, is_calm=run.team.maximum(chaos) < SETTLED_CHAOS)
        rows, cols = (run.original(run.team.gather(ends)) for ends in main_arcs(flow, run.first_row))
        return run.outcome(attractor_labels(rows, cols, arcs.n_rows))
