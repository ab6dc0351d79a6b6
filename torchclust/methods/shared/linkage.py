"""The order in which groups merge, given the similarities of neighbours: by single or by average linkage."""

import torch
from torch import Tensor

from torchclust.core.labels import compact
from torchclust_kernels.primitives.common_neighbors import count_shared
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.contract import contract
from torchclust_kernels.primitives.random import derive, hashed
from torchclust_kernels.primitives.scatter import scatter_argmax, scatter_min
from torchclust_kernels.sparse import Csr, offsets

from .merges import Merges

EXCESS_UNITS = 2.0**20
TOLERANCE = 0.1  # of average linkage


def neighborhood_cosines(adjacency: Csr, ones: Tensor, others: Tensor) -> Tensor:
    """For pairs of neighbours, each of which counts among its own."""
    sizes = adjacency.lengths() + 1
    return (count_shared(adjacency, ones, others) + 2) / (sizes[ones] * sizes[others]).sqrt()


def at_best_gaps(adjacency: Csr, ones: Tensor, others: Tensor, similarities: Tensor) -> Tensor:
    """Labels by single linkage on each edge's similarity, with a threshold of its own for each group."""
    order = torch.argsort(similarities, descending=True, stable=True)
    tree = order[spanning_forest(ones[order], others[order], adjacency.n_rows)]
    merges = by_excess(Merges(torch.stack([ones[tree], others[tree]], 1), adjacency.n_rows), similarities[tree])
    return merges.labels(merges.most_modular(adjacency))


def spanning_forest(ones: Tensor, others: Tensor, n_nodes: int) -> Tensor:
    """The positions of the best forest among edges in order of preference. Each round, every tree takes its first."""
    ranks = torch.arange(len(ones), device=ones.device)
    chosen = [ranks[:0]]
    while len(ones):
        positions = torch.arange(len(ones), device=ones.device)
        firsts = scatter_min(positions.repeat(2), torch.cat([ones, others]), n_nodes, empty=-1)
        firsts = torch.unique(firsts[firsts >= 0])
        chosen.append(ranks[firsts])
        trees = components(ones[firsts], others[firsts], n_nodes)
        between = (trees[ones] != trees[others]).nonzero().squeeze(1)
        ones = trees[ones[between]]
        others = trees[others[between]]
        ranks = ranks[between]
    return torch.cat(chosen).sort().values


def by_excess(merges: Merges, similarities: Tensor) -> Merges:
    """Single linkage's merges in a new order, whose last ones bridge deep gaps between large groups.

    In its own order the last ones only add stragglers. A side's excess is the sum by which its earlier merges are more
    similar than this one, and the lesser side decides. After Stuetzle and Nugent, "A generalized single linkage method
    for estimating the cluster tree of a density".
    """
    if not len(similarities):
        return merges
    units = (similarities / similarities.abs().max().clamp(min=1e-30) * EXCESS_UNITS).long()
    excess = merges.sums(torch.nn.functional.pad(units, (merges.n_nodes, 0))) - (merges.sizes - 1) * units[:, None]
    by_size = torch.argsort(merges.sizes.amin(1), stable=True)
    return merges.taken(by_size[torch.argsort(excess.amin(1)[by_size], stable=True)])


def by_averages(similarity: Csr, tolerance: float) -> tuple[Merges, Tensor]:
    """The merges of average linkage, in which a pair without an edge counts as 0; and their falling similarities."""
    nodes = torch.arange(similarity.n_rows, device=similarity.device)  # one of each group
    sizes = torch.ones_like(nodes)
    lowest = torch.full_like(nodes, torch.inf, dtype=torch.float32)  # the similarity of each group's last merge
    ends: list[Tensor] = []
    means = []
    n_nodes = len(nodes)
    while similarity.nnz:
        partners, best = _closest(similarity, sizes)
        movers = _movers(partners, best, tolerance, len(ends))
        movers = _admitted(movers, partners, best, sizes, tolerance)
        targets = partners[movers]
        # Rounding and the tolerance must not put a merge before those that made its sides.
        mean = torch.minimum(best[movers], torch.minimum(lowest[movers], lowest[targets]))
        ends.append(torch.stack([nodes[targets], nodes[movers]], 1))
        means.append(mean)
        groups, count = compact(torch.arange(len(nodes), device=nodes.device).index_put_((movers,), targets))
        lowest = scatter_min(lowest.index_put((movers,), mean), groups, count)
        nodes = scatter_min(nodes, groups, count)
        sizes = sizes.new_zeros(count).scatter_add_(0, groups, sizes)
        similarity = contract(similarity, groups, count)
    falling, order = torch.cat(means).sort(descending=True, stable=True)
    return Merges(torch.cat(ends)[order], n_nodes), falling


def _closest(similarity: Csr, sizes: Tensor) -> tuple[Tensor, Tensor]:
    """Each group's most similar neighbour, or itself if it has none; and their mean similarity."""
    scores = similarity.values / sizes.float().index_select(0, similarity.indices)
    entries = scatter_argmax(scores, similarity.rows(), len(sizes))
    partners = similarity.indices[entries].long().where(entries >= 0, torch.arange(len(sizes), device=sizes.device))
    return partners, (similarity.values[entries] / (sizes * sizes[partners])).where(entries >= 0, 0)


def _movers(partners: Tensor, best: Tensor, tolerance: float, round_: int) -> Tensor:
    """The groups that may join their partners, which then stay. Where one could do either, a coin decides."""
    groups = torch.arange(len(partners), device=partners.device)
    is_mutual = partners[partners] == groups
    is_ready = (is_mutual | (best * (1 + tolerance) >= best[partners])) & (partners != groups)
    n_suitors = torch.zeros_like(groups).scatter_add_(0, partners, is_ready.long())
    is_more_wanted = n_suitors * len(groups) + groups > n_suitors[partners] * len(groups) + partners
    stays = is_more_wanted.where(is_mutual, (n_suitors > 0) & (hashed(derive(round_), groups) & 1 == 0)) | ~is_ready
    return (~stays & stays[partners]).nonzero().squeeze(1)


def _admitted(movers: Tensor, partners: Tensor, best: Tensor, sizes: Tensor, tolerance: float) -> Tensor:
    """A group takes its most similar suitors in turn, until it has grown by more than the tolerated share."""
    movers = movers[torch.argsort(best[movers], descending=True, stable=True)]
    targets, order = torch.sort(partners[movers], stable=True)
    movers = movers[order]
    running = offsets(sizes[movers])
    gained = running[:-1] - running[torch.searchsorted(targets, targets)]
    return movers[gained <= tolerance * sizes[targets]]
