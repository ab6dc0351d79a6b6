"""The loop of MCL: expand, prune and inflate, until the flow has settled.

Expansion squares the flow matrix, pruning drops the small entries of each row, and inflation raises the rest to a
power and normalises the row. A kernel does all three on a few rows at a time, so the unpruned square never exists.
"""

import torch
from torch import Tensor

from torchclust.utils.store import fingerprint
from torchclust_kernels.flow.pruning import descending
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.sparse import Csr

from .attractors import attractor_labels, main_arcs
from .components import Components, expand_prune_inflate
from .matrix import default_loops, walk_matrix
from .rule import Rule
from .run import FlowRun, Outcome, RunSettings
from .schedule import SETTLED_CHAOS
from .signed import signed_first_round

REMEDY = "keep less flow with a higher inflation, lower select and recover, or exact=False"


def simulate_flow(
    arcs: Csr, rule: Rule, settings: RunSettings, remedy: str = REMEDY, loops: Tensor | None = None
) -> Outcome:
    """MCL on a matrix without loops, which may be directed. `loops` replace the usual ones; 0 is none.

    A process takes its components whole. Only one that is too large for a rank is `shared` among all.
    """
    options = [rule.inflation, *rule.pruning[:4], rule.exact, *([] if loops is None else [fingerprint([loops])])]
    with FlowRun.open("mcl", arcs, options, settings, remedy, by_components=True) as run:
        shared, own = (run.saved_flow, run.saved_components) if run.rounds else _first_flow(run, arcs, loops, rule)
        assert shared is not None and own is not None
        while run.goes_on():
            current = rule.in_round(run.rounds)
            own, chaos = expand_prune_inflate(own, current, run.expander.beside(shared.nnz), run.rounds)
            if shared.n_cols:
                pruning, _ = current.neglecting()
                shared, shared_chaos = run.expand(shared, shared, current.inflation, pruning, own.flow.nnz)
                chaos = torch.cat([chaos, shared_chaos])
            run.end_round(shared, is_steady=run.communicator.maximum(chaos) < SETTLED_CHAOS, components=own)
        return run.outcome(_clusters(run, shared, own, arcs.n_rows, loops))


def _clusters(run: FlowRun, shared: Csr, own: Components, n_nodes: int, loops: Tensor | None) -> Tensor:
    """Each node goes with the attractor that its flow has reached."""
    arcs = torch.cat([run.original(torch.stack(main_arcs(shared, run.first_row))), own.main_arcs(n_nodes)], 1)
    rows, columns = map(run.communicator.gather, arcs)
    labels = attractor_labels(rows, columns, n_nodes)
    if loops is not None and not bool(loops.all()):  # mcl makes one cluster of the nodes whose flow has run out
        return torch.where(scatter_count(rows, n_nodes) > 0, labels, -1)
    return labels


def _first_flow(run: FlowRun, arcs: Csr, loops: Tensor | None, rule: Rule) -> tuple[Csr, Components]:
    """This process's rows of the shared components, and its whole ones."""
    nodes = run.whole_nodes
    is_signed = arcs.extremes()[0] < 0 or (loops is not None and bool((loops < 0).any()))
    if is_signed:
        arcs = signed_first_round(arcs, default_loops(arcs) if loops is None else loops, rule.inflation, rule.pruning)

    def flow_of(rows: Csr, nodes: Tensor, first_row: int) -> Csr:
        if is_signed:
            return rows
        return walk_matrix(rows, default_loops(rows) if loops is None else loops[nodes], first_row)

    shared = descending(flow_of(run.own_rows(arcs), run.own_nodes(), run.first_row))
    whole = arcs if len(nodes) == arcs.n_rows else arcs.among(nodes)
    components = Components.of(flow_of(whole, nodes, 0), nodes).without_duplicates()
    if is_signed:
        run.end_round(shared, is_steady=False, components=components)
    return shared, components
