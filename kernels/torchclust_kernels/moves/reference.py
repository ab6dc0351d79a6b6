import torch
from torch import Tensor

from ..blocks import block_items
from ..contract.reference import sum_columns
from ..random import derive, hashed
from ..scatter.reference import scatter_argmax, scatter_count, scatter_max, scatter_sum
from ..sparse import Csr, balanced_blocks, offsets

# A move must gain more than this share of the weights involved, so that rounding cannot cycle.
TOLERANCE = 1e-9
BYTES_PER_ENTRY = 128
REFINE_ROUNDS = 16


def move_nodes(
    adjacency: Csr, sizes: Tensor, labels: Tensor, penalty: float, seed: int, max_sweeps: int
) -> tuple[Tensor, bool]:
    """Move nodes until none gains by joining a neighbour's cluster or a new one; also say whether that was reached.

    Labels are below the number of nodes. Each round moves a random share of the nodes that would
    gain. Moves made together can cancel, so a round that does not raise the quality is undone and the
    share is halved.
    """
    n_nodes = adjacency.n_rows
    restless = torch.arange(n_nodes, device=labels.device)
    totals, share = scatter_sum(sizes, labels, n_nodes), 0.5
    for round_ in range(8 * max_sweeps):
        targets, gains = _best_moves(adjacency, restless, sizes, labels, totals, penalty, derive(seed, round_))
        wish = (gains > 0).nonzero().squeeze(1)
        if not len(wish):
            return labels, True
        restless, targets = restless[wish], targets[wish]
        draws = hashed(derive(seed), restless, round_)
        go = ((draws < int(share * 2**63)) | (draws == draws.min())).nonzero().squeeze(1)
        movers = restless[go]
        is_leaving, vacant = targets[go] < 0, torch.argsort(scatter_count(labels, n_nodes), stable=True)
        moved = labels.index_put((movers,), torch.where(is_leaving, vacant[is_leaving.cumsum(0) - 1], targets[go]))
        new_totals = scatter_sum(sizes, moved, n_nodes)
        edges = adjacency.take(movers)
        ends, others = movers[edges.rows()], edges.indices.long()
        joined = (moved[ends] == moved[others]).to(totals.dtype) - (labels[ends] == labels[others]).to(totals.dtype)
        directions = 2 - (moved[others] != labels[others]).to(totals.dtype)  # between two movers, both are listed
        change = (edges.values * joined * directions).sum() - penalty * (
            (new_totals - totals) * (new_totals + totals)
        ).sum()
        if len(movers) > 1 and float(change) <= 0:
            share /= 2
            continue
        labels, totals, share = moved, new_totals, min(2 * share, 0.5)
        woken = torch.cat([restless, torch.where(labels[others] != labels[ends], others, ends)])
        restless = scatter_count(woken, n_nodes).nonzero().squeeze(1)
    return labels, False


def _best_moves(
    adjacency: Csr,
    nodes: Tensor,
    sizes: Tensor,
    labels: Tensor,
    totals: Tensor,
    penalty: float,
    seed: int,
    is_open: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """For each node, its best neighbouring cluster (among the open ones; -1 for a new one) and the gain of
    going there.
    """
    targets, gains = [], []
    tolerance = max(TOLERANCE, 8 * torch.finfo(totals.dtype).eps)
    for start, stop in balanced_blocks(offsets(adjacency.lengths()[nodes]), block_items(nodes.device, BYTES_PER_ENTRY)):
        part, count = nodes[start:stop], stop - start
        links = sum_columns(adjacency.take(part), labels, adjacency.n_rows)
        rows, clusters = links.rows(), links.indices.long()
        own, size = labels[part], sizes[part]
        is_own = clusters == own[rows]
        home_link = scatter_max(links.values * is_own, rows, count)
        home_cost = penalty * size * (totals[own] - size)
        scores = links.values - penalty * size[rows] * totals[clusters]
        scores = scores.masked_fill(is_own if is_open is None else is_own | ~is_open[clusters], -torch.inf)
        best = scatter_max(scores, rows, count, empty=-torch.inf)
        lots = torch.where(scores == best[rows], hashed(seed, clusters + part[rows] * adjacency.n_rows), -1)
        target = torch.cat([clusters, own[:1]])[scatter_argmax(lots, rows, count)]
        targets.append(target.masked_fill(best < 0, -1))
        gains.append(best.clamp(min=0) - (home_link - home_cost) - tolerance * (home_link + home_cost))
    return torch.cat(targets), torch.cat(gains)


def refine_clusters(adjacency: Csr, sizes: Tensor, labels: Tensor, penalty: float, seed: int) -> Tensor:
    """Split each cluster into connected parts, grown from single nodes by merges that gain.

    Each round, a random half of the nodes that are still alone join a part that stays put.
    """
    n_nodes = adjacency.n_rows
    inside = adjacency.keep(labels[adjacency.rows()] == labels[adjacency.indices])
    nodes = parts = torch.arange(n_nodes, device=labels.device)
    for round_ in range(REFINE_ROUNDS):
        is_alone = (scatter_count(parts, n_nodes) == 1) & (inside.lengths() > 0)
        is_mover = is_alone & (hashed(derive(seed), nodes, round_) < 2**62)
        movers = is_mover.nonzero().squeeze(1)
        if len(movers):
            totals = scatter_sum(sizes, parts, n_nodes)
            targets, gains = _best_moves(inside, movers, sizes, parts, totals, penalty, derive(seed, round_), ~is_mover)
            parts = parts.index_put((movers,), torch.where((gains > 0) & (targets >= 0), targets, movers))
        elif not bool(is_alone.any()):
            break
    return parts
