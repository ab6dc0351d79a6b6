"""Markov clustering, after van Dongen, "Graph Clustering by Flow Simulation".

Flow is spread by squaring the transition matrix and sharpened by raising its entries to a power,
until it has pooled in attractors. Loops, pruning, stopping and the reading of clusters follow the
`mcl` program, so that `exact=True` gives its answer.
"""

from typing import Annotated, NamedTuple

from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import inverse
from torchclust.core.locality import local_order, renumbered
from torchclust.core.memory import Budget
from torchclust.core.method import method
from torchclust.core.options import Bounds, Count, Fraction, MemoryLimit, Whole
from torchclust.core.progress import progress_bar
from torchclust_kernels.expand import Pruning
from torchclust_kernels.sparse import Csr

from .attractors import attractor_labels
from .matrix import Expander, transition_matrix

Inflation = Annotated[float, Bounds(above=1, at_most=30)]

SETTLED_CHAOS = 1e-4
# From this round on inflation creeps up, which tips flows that are balanced on a knife edge.
CREEP_FROM, CREEP = 40, 1.001
# What the default mode neglects; see `Pruning`.
SKIP, FLOOR = 3e-5, 1e-5
# Past this size a row of sums no longer stays in a core's cache, and the order of the nodes matters.
CACHED_NODES = 1 << 15


class Outcome(NamedTuple):
    labels: Tensor
    iterations: int
    converged: bool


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
        progress: Show a progress bar.

    Example:
        >>> two_triangles = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5)]
        >>> mcl(two_triangles).communities()
        [{0, 1, 2}, {3, 4, 5}]
    """
    pruning = mcl_pruning(prune, select, recover, recover_mass, exact)
    outcome = simulate_flow(graph._adjacency, inflation, pruning, max_iter, memory_limit, progress)
    return Clustering.from_labels(graph, **outcome._asdict())


def mcl_pruning(prune: float, select: int, recover: int, recover_mass: float, exact: bool) -> Pruning:
    neglect = () if exact else (SKIP, FLOOR)
    return Pruning(0.99999 * prune, select, recover, recover_mass, *neglect)


def simulate_flow(
    arcs: Csr, inflation: float, pruning: Pruning, max_iter: int, memory_limit: MemoryLimit, progress: bool
) -> Outcome:
    """MCL on a matrix without loops, which may be directed."""
    remedy = "keep less flow with a higher inflation, lower select and recover, or exact=False"
    expand = Expander(Budget(memory_limit, arcs.device), remedy)
    flow = transition_matrix(arcs)
    order = local_order(arcs) if arcs.device.type == "cpu" and arcs.n_rows > CACHED_NODES else None
    flow = flow if order is None else renumbered(flow, order)
    iteration, converged = 0, False
    with progress_bar(progress, "mcl", unit="round") as bar:
        while iteration < max_iter and not converged:
            iteration += 1
            power = inflation * CREEP ** min(max(iteration - CREEP_FROM, 0), 2000)
            flow, chaos = expand(flow, flow, power, pruning)
            worst = float(chaos.max())
            converged = worst < SETTLED_CHAOS
            bar.set_postfix(chaos=worst, entries=flow.nnz, refresh=False)
            bar.update()
    flow = flow if order is None else renumbered(flow, inverse(order))
    return Outcome(attractor_labels(flow), iteration, converged)
