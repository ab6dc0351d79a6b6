"""MCL on the components that one process holds whole.

Nothing flows between the components of a flow, and a component falls apart as pruning cuts its last links. Each round
finds the components afresh, lets those go that have settled, and squares each of the rest as dense or sparse.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.flow.components import UNITS, Survey, similar_order, survey_pieces
from torchclust_kernels.flow.dense_square import square_batch
from torchclust_kernels.flow.mcl_step import path_on, square_rows
from torchclust_kernels.flow.pruning import Pruning
from torchclust_kernels.primitives.scatter import scatter_count, scatter_min
from torchclust_kernels.runtime.blocks import retrying
from torchclust_kernels.sparse import Csr, block_diagonal, positions_in

from .attractors import main_arcs
from .batches import Batches, Work, plan_batches
from .duplicate_nodes import lowest_duplicates, with_duplicates
from .matrix import Expander, sized_first
from .rule import Rule

# Rows count as alike though this share of their common peak differs freely, as it does near the threshold.
STRAY_SHARE = 0.05
# Pruning spares what matters in a component whose common peak is this many times the threshold.
CLEAR_OF_THRESHOLD = 10
# A flow with no more products than this for each row is surveyed only now and then.
LIGHT_ROW = 64
ROUNDS_BETWEEN_SURVEYS = 8
# Until a component has left, a flow that fills under this share of its cells is surveyed in two rounds of four.
THIN = 0.05
SAMPLED_ENTRIES = 1 << 14  # from which the products are estimated without a survey


class Components(NamedTuple):
    """Nodes have the graph's numbers here. The flow's rows and columns are positions in `nodes`."""

    nodes: Tensor
    copies: Tensor  # how many duplicates each stands for, itself included
    flow: Csr
    # These have two rows: a node that is out of the run, and the node that stands for it.
    duplicates: Tensor
    settled: Tensor

    @classmethod
    def of(cls, flow: Csr, nodes: Tensor) -> "Components":
        """A flow whose rows and columns are these nodes, as it is."""
        nothing = nodes.new_empty(2, 0)
        return cls(nodes, torch.ones_like(nodes, dtype=torch.int32), flow, nothing, nothing)

    def without_duplicates(self) -> "Components":
        """For the first round."""
        lowest = lowest_duplicates(self.flow)
        copies = scatter_count(lowest, len(lowest)).int()
        stays = copies > 0
        kept = stays.nonzero().squeeze(1)
        if len(kept) == len(stays):
            return self
        flow = self.flow.keep(stays.index_select(0, self.flow.indices)).among(kept)
        duplicates = torch.stack([self.nodes, self.nodes.index_select(0, lowest)])[:, ~stays]
        return Components(
            self.nodes.index_select(0, kept), copies.index_select(0, kept), flow, duplicates, self.settled
        )

    def main_arcs(self, n_nodes: int) -> Tensor:
        arcs = self.nodes[torch.stack(main_arcs(self.flow, copies=self.copies))]
        return with_duplicates(torch.cat([arcs, self.settled], 1), self.duplicates, n_nodes)


@retrying
def expand_prune_inflate(
    components: Components, rule: Rule, expand: Expander, rounds: int
) -> tuple[Components, Tensor]:
    """The components one round on, and the chaos of the rows that are still in the run."""
    nodes, copies, flow, duplicates, settled = components
    if not len(nodes):
        return components, flow.values
    rows = torch.arange(len(nodes), device=flow.device)
    if work := _work_without_survey(components, rounds):
        flow, chaos = _square_sparse(components, rows, work, rule, expand)
        return components._replace(flow=flow), chaos

    survey = survey_pieces(flow, copies, math.exp(1 / rule.inflation))
    has_settled = _has_settled(survey, rule.pruning)
    batches = plan_batches(survey, ~has_settled, expand.work_bytes)
    order = batches.arrange(similar_order(flow, survey) if _regroups(rounds, flow.device) else rows, survey)
    if len(order) < len(nodes):
        settled = torch.cat([settled, _leaving(nodes, survey.component_of, has_settled)], 1)
    flow, chaos = _square(components, order, batches, rule, expand)
    return Components(nodes.index_select(0, order), copies.index_select(0, order), flow, duplicates, settled), chaos


def _work_without_survey(components: Components, rounds: int) -> Work | None:
    """A round's work, if a survey would take more time than it could save."""
    flow = components.flow
    n_rows = components.flow.n_rows
    if rounds % ROUNDS_BETWEEN_SURVEYS == 0:
        return None
    # The compiled product is the cheaper on a thin flow, so there a survey only finds components that may leave.
    is_thin = path_on(flow.device) == "numba" and flow.nnz < THIN * n_rows**2
    is_early = is_thin and rounds % 4 > 1 and not components.settled.shape[1]
    if not is_early and 4 * flow.nnz > LIGHT_ROW * n_rows:
        return None
    stride = 1 + flow.nnz // SAMPLED_ENTRIES
    products = stride * int(flow.lengths().index_select(0, flow.indices[::stride]).sum())
    return Work(flow.nnz, products, n_rows**2) if is_early or products <= LIGHT_ROW * n_rows else None


def _regroups(rounds: int, device: torch.device) -> bool:
    """The order lasts from round to round. Row tiles gain by a second look, at the first real flow, and by no more."""
    return rounds == 0 or (rounds == 1 and path_on(device) == "numba")


def _leaving(nodes: Tensor, component_of: Tensor, has_settled: Tensor) -> Tensor:
    """Each node of a settled component, over the component's lowest node."""
    positions = has_settled.index_select(0, component_of).nonzero().squeeze(1)
    nodes = nodes.index_select(0, positions)
    component_of = component_of.index_select(0, positions)
    return torch.stack([nodes, scatter_min(nodes, component_of, len(has_settled)).index_select(0, component_of)])


def _has_settled(survey: Survey, pruning: Pruning) -> Tensor:
    """Whether a component's rows are so alike that it can only end as one cluster.

    If no column's entries differ by more than a factor of e^(1/I), the rows are within 2/I of each other in
    Hilbert's projective metric. By Birkhoff's theorem a product takes a distance d to under d²/4, and inflation
    multiplies it by I, so each round at least halves it. Equal rows stay equal under any pruning.
    """
    is_close = survey.excess <= STRAY_SHARE * survey.common
    is_spared = (survey.live_copies <= pruning.select) & (
        survey.common >= CLEAR_OF_THRESHOLD * pruning.threshold * UNITS
    )
    return (survey.live > 0) & ((survey.uneven == 0) | (is_close & is_spared))


def _square(
    components: Components, order: Tensor, batches: Batches, rule: Rule, expand: Expander
) -> tuple[Csr, Tensor]:
    """The sparse rows, which `order` has first, and then each batch."""
    flow = components.flow
    copies = components.copies
    sparse, *dense = order.split(batches.n_rows)
    results = [_square_sparse(components, sparse, batches.sparse_work, rule, expand)]
    for rows, sizes in zip(dense, batches.sizes, strict=True):
        held = flow.nnz + 2 * sum(block.nnz for block, _ in results)
        with expand.allowing(held, flow.n_rows) as room:
            results.append(
                square_batch(flow, copies, rows, sizes, rule.inflation, rule.pruning, room, expand.work_bytes)
            )
    blocks, chaos = zip(*results, strict=True)
    return block_diagonal(blocks), torch.cat(chaos)


def _square_sparse(
    components: Components, rows: Tensor, work: Work, rule: Rule, expand: Expander
) -> tuple[Csr, Tensor]:
    flow = components.flow
    copies = components.copies
    if not len(rows):
        return Csr(flow.indptr[:1], flow.indices[:0], flow.values[:0], 0), flow.values[:0]
    positions = positions_in(rows, flow.n_rows)
    pruning, trim = rule.neglecting(work)

    def square(sample: Tensor | None, max_entries: int) -> tuple[Csr, Tensor]:
        chosen = rows if sample is None else rows[sample]
        return square_rows(
            flow, copies, chosen, positions, rule.inflation, pruning, trim, max_entries, expand.work_bytes
        )

    with expand.allowing(flow.nnz, flow.n_rows) as room:
        block, chaos = sized_first(square, len(rows), min(work.products, work.cells), room, flow.device)
    return block._replace(n_cols=len(rows)), chaos
