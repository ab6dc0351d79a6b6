"""The rounds of a regularised flow, from the coarsest level down to the given graph."""

import math
from typing import NamedTuple

from torch import Tensor

from torchclust_kernels.flow.pruning import Pruning, descending
from torchclust_kernels.primitives.scatter import scatter_max, scatter_min
from torchclust_kernels.sparse import Csr

from ..shared.repair.small_clusters import absorb_small
from .balance import STRONG, Course
from .level import Level
from .run import FlowRun, Outcome

PRUNING = Pruning(threshold=0, select=16, recover=0, recover_mass=0, skip=1e-3, floor=1e-2)
STORED_PRUNING = PRUNING[:7]  # the fields that checkpoints name
REMEDY = "keep less flow with a higher inflation"
# Flows within this ratio of a row's largest are tied with it.
TIE = 1 - 1e-6
# One steady round can come just before many alike nodes tip over together.
STEADY_ROUNDS = 3
# The flow takes shape on the coarsest graph, and only adjusts on the way down.
COARSEST_ROUNDS = 16
CURTAILED_ROUNDS = 2
AT_REST = 20  # times the tolerance: with fewer nodes moving, further coarse rounds would change nothing
MIN_PROPENSITY = 1e-3
SMALL_LEVEL = 3000  # nodes, on which rounds are quick


class Regularisation(NamedTuple):
    inflation: float
    tolerance: float
    balance: float | None

    def stored(self, *others: float) -> list[float | None]:
        """What a checkpoint compares. The balance comes last, where versions before 3 have none."""
        return [self.inflation, self.tolerance, *others, *STORED_PRUNING, self.balance]


def regularised_flow(run: FlowRun, levels: list[Level], rule: Regularisation) -> Outcome:
    """Regularise and inflate until the attractors hold still. `levels` go from the given graph up."""
    top = len(levels) - 1
    communicator = run.communicator
    heights = [h for h in range(top, 0, -1) for _ in range(COARSEST_ROUNDS if h == top else CURTAILED_ROUNDS)]
    flow = run.saved_flow or (descending(levels[top].walk) if top else levels[0].walk)
    course = run.saved_course or Course(rule.balance or 0.0, is_automatic=rule.balance is None)
    # Unasked, the balance holds back only large clusters. Small ones would else be kept from merging too.
    floor = math.sqrt(levels[0].walk.n_cols) if course.is_automatic else MIN_PROPENSITY
    attractors = None
    while run.goes_on():
        height = heights[course.age] if course.age < len(heights) else 0
        level = levels[height]
        flow = _projected(flow, levels, height)
        before = _strongest(run, flow) if attractors is None or len(attractors) != flow.n_rows else attractors
        walk = level.balanced_walk(flow, course.balance, floor, communicator)
        held = course.best_flow.nnz if course.best_flow else 0
        flow, _ = run.expand(walk, flow, rule.inflation, PRUNING, held)
        course.age += 1
        attractors = _strongest(run, flow)
        moved = communicator.total(int((attractors != before).sum())) / level.walk.n_cols
        is_steady = not height and moved <= rule.tolerance
        patience = STEADY_ROUNDS
        if course.is_automatic:
            shares = level.cluster_shares(attractors, flow.n_cols, communicator)
            modularity = level.modularity(attractors, shares, communicator)
            course.note(flow, modularity)
            if course.has_collapsed(modularity, shares):
                flow = course.back_with_more_balance()
                attractors = None
                is_steady = False
                if course.balance >= STRONG and levels[0].walk.n_cols <= SMALL_LEVEL:
                    flow = descending(levels[0].walk)
                    course = Course(course.balance, True, age=len(heights))
            elif course.has_stalled() and height:
                flow = course.best_at(len(heights) - heights[::-1].index(height))
                attractors = None
            elif course.has_stalled() or (course.balance and is_steady):
                flow = course.best_at(course.age)
                is_steady = True
                patience = 1
        if height and attractors is not None and moved < AT_REST * rule.tolerance:
            course.age = len(heights)
        run.end_round(flow, is_steady, patience, course=course)
    labels, info = run.outcome(run.by_original(communicator.gather(_strongest(run, _projected(flow, levels, 0)))))
    return labels, info | {"options": {"balance": course.balance}}


def without_stragglers(adjacency: Csr, labels: Tensor) -> Tensor:
    """A leaf keeps its own attractor for as long as its hub's flow is divided. Alone, it joins its neighbours."""
    return absorb_small(adjacency, labels, 2)


def _projected(flow: Csr, levels: list[Level], height: int) -> Csr:
    """Give each node down to this level its parent's flow.

    The paper sends the flow into a parent to one of its children, and shows that it does not matter
    which. So the columns simply stay those of the coarsest level.
    """
    for level in reversed(levels[height:]):
        if level.parents is not None and flow.n_rows < len(level.sizes):
            flow = flow.take(level.parents)
    return flow


def _strongest(run: FlowRun, flow: Csr) -> Tensor:
    """The column of each row's largest flow, the lowest among ties."""
    rows = flow.rows()
    is_top = flow.values >= (TIE * scatter_max(flow.values, rows, flow.n_rows)).index_select(0, rows)
    return scatter_min(run.original(flow.indices).masked_fill(~is_top, flow.n_cols), rows, flow.n_rows).long()
