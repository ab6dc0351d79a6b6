"""Mending a partition: labelling the nodes left over, and reaching a wanted number or size of clusters."""

import torch
from torch import Tensor

from torchclust.core.labels import compact, connected_parts
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.components import components
from torchclust_kernels.contract import contract, sum_columns
from torchclust_kernels.moves import Problem, edge_sums, move_nodes
from torchclust_kernels.random import hashed
from torchclust_kernels.scatter import scatter_argmax, scatter_count, scatter_sum
from torchclust_kernels.sparse import Csr

SPREAD_ROUNDS = 8
SWEEPS = 30


def strengths(adjacency: Csr) -> Tensor:
    return scatter_sum(adjacency.values, adjacency.rows(), adjacency.n_rows)


def inside_edges(adjacency: Csr, labels: Tensor) -> Csr:
    own = labels.repeat_interleave(adjacency.lengths(), output_size=adjacency.nnz)
    return adjacency.keep(own == labels.index_select(0, adjacency.indices))


def strongest(matrix: Csr, scores: Tensor, default: Tensor) -> Tensor:
    """The column of each row's highest score, the lowest column among ties; `default` for an empty row."""
    if not matrix.nnz:
        return default
    keys = (scores.float().view(torch.int32).long() << 32) - matrix.indices  # scores are not negative
    best = scatter_argmax(keys, matrix.rows(), matrix.n_rows)
    return torch.where(best >= 0, matrix.indices[best], default)


def spread(adjacency: Csr, labels: Tensor, n_labels: int, rounds: int = SPREAD_ROUNDS) -> Tensor:
    """Give nodes labelled -1 their neighbours' strongest label. Groups left out of reach get new labels."""
    for _ in range(rounds):
        waiting = (labels < 0).nonzero().squeeze(1)
        edges = adjacency.take(waiting)
        edges = edges.keep(labels[edges.indices] >= 0)
        if not edges.nnz:
            break
        links = sum_columns(edges, labels.clamp(min=0), n_labels)
        labels = labels.index_put((waiting,), strongest(links, links.values, labels[waiting]))
    return torch.where(labels >= 0, labels, n_labels + connected_parts(adjacency, labels)) if len(waiting) else labels


def modularity_problem(adjacency: Csr) -> Problem:
    problem = Problem.without_penalty(adjacency)
    sizes = edge_sums(problem.adjacency, problem.scale)[None]
    return problem._replace(sizes=sizes, penalties=(1 / max(int(sizes.sum()), 1),))


def settle(adjacency: Csr, labels: Tensor, seed: int, resolution: float = 1) -> Tensor:
    """Move single nodes while that raises modularity."""
    problem = modularity_problem(adjacency).at(resolution)
    return compact(move_nodes(problem, compact(labels)[0], seed, SWEEPS)[0])[0]


def split(adjacency: Csr, labels: Tensor, at_least: int, seed: int) -> Tensor:
    """Break each cluster along its own seams, more finely until there are `at_least` pieces."""
    problem, alone = modularity_problem(adjacency), torch.arange(adjacency.n_rows, device=adjacency.device)
    problem = problem._replace(adjacency=inside_edges(problem.adjacency, labels))
    for attempt in range(64):
        pieces, count = compact(move_nodes(problem.at(4.0**attempt), alone, seed, SWEEPS)[0])
        if count >= at_least:
            return pieces
    return alone


def merge_down(adjacency: Csr, labels: Tensor, n_clusters: int) -> Tensor:
    """Merge the clusters that are most tied for their volumes, until at most `n_clusters` remain."""
    labels, count = compact(labels)
    if count <= n_clusters:
        return labels
    ties, volumes = contract(adjacency, labels, count), scatter_sum(strengths(adjacency), labels, count)
    while count > n_clusters and ties.nnz:
        clusters, rows = torch.arange(count, device=labels.device), ties.rows()
        scores = ties.values / (volumes[rows] * volumes[ties.indices])
        best = scatter_argmax(scores, rows, count)
        partners = torch.where(best >= 0, ties.indices[best], clusters)
        # Each pair once, and only the better half of what is still needed: merging changes the scores.
        is_offer = (best >= 0) & ((partners[partners] != clusters) | (clusters < partners))
        order = torch.argsort(torch.where(is_offer, scores[best], -1), descending=True, stable=True)
        chosen = order[: min((count - n_clusters + 1) // 2, int(is_offer.sum()))]
        groups, count = compact(components(chosen, partners[chosen], count))
        labels, ties, volumes = (
            groups[labels],
            contract(ties, groups, count),
            scatter_sum(volumes, groups, count),
        )
    # What is left is not connected: the smallest components share the last cluster.
    by_size = torch.argsort(scatter_count(labels, count), descending=True, stable=True)
    return torch.argsort(by_size)[labels].clamp(max=n_clusters - 1)


def exactly(adjacency: Csr, labels: Tensor, n_clusters: int, seed: int = 0) -> Tensor:
    """The partition with `n_clusters` clusters that is nearest to `labels` by splitting or merging."""
    labels, count = compact(labels)
    return merge_down(
        adjacency, labels if count >= n_clusters else split(adjacency, labels, n_clusters, seed), n_clusters
    )


def absorb_small(adjacency: Csr, labels: Tensor, least_size: int, most_size: int | None = None) -> Tensor:
    """Merge each cluster under `least_size` into the neighbouring cluster that it has most weight to, and room in."""
    while True:
        labels, count = compact(labels)
        sizes = scatter_count(labels, count)
        clusters = torch.arange(count, device=labels.device)
        members = (sizes < least_size)[labels].nonzero().squeeze(1)
        edges = adjacency.take(members)
        rows, cols = labels[members][edges.rows()], labels[edges.indices]
        ties = coalesce(rows[rows != cols], cols[rows != cols], edges.values[rows != cols], (count, count))
        if most_size:
            ties = ties.keep(sizes[ties.rows()] + sizes[ties.indices] <= most_size)
        partners = strongest(ties, ties.values, clusters)
        if most_size:
            partners = _in_pairs(partners)
        if torch.equal(partners, clusters):
            return labels
        labels = components(clusters, partners, count)[labels]


def _in_pairs(partners: Tensor) -> Tensor:
    """Only offers that share no cluster: each goes ahead if it is the lowest at both its ends."""
    clusters = torch.arange(len(partners), device=partners.device)
    offers = hashed(0, clusters).where(partners != clusters, torch.iinfo(torch.int64).max)
    lowest = offers.scatter_reduce(0, partners.long(), offers, "amin")
    return partners.where((lowest == offers) & (lowest[partners] == offers), clusters)
