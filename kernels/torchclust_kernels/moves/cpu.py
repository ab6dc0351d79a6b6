"""The queue of Traag, Waltman and van Eck: after a move, only the neighbours left behind are looked at again."""

import numpy as np
import torch
from torch import Tensor

from ..compiled import Array, jit, unsigned, view, views
from ..contract.cpu import group_members, narrow_labels, tally
from ..intrinsics import prefetch
from ..random import derive
from ..random_cpu import hashed
from ..sparse import Csr
from ..threads import block_rows, map_blocks
from .reference import TOLERANCE

VISITS_A_CALL = 1 << 20  # Ctrl-C gets its turn between calls


@jit
def _shuffle(items: Array, seed: int) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = ((hashed(seed, last, 0) >> 31) * (last + 1)) >> 32
        items[last], items[other] = items[other], items[last]


@jit
def _best_cluster(
    listed: Array, links: Array, totals: Array, cost: float, best: int, best_score: float, lot: int
) -> tuple[int, float]:
    """The listed cluster that beats `best_score` by most, ties drawn by `lot`; clears `links`."""
    n_tied = 0
    for cluster in listed:
        score = links[cluster] - cost * totals[cluster]
        links[cluster] = 0
        if score > best_score:
            best, best_score, n_tied = np.int64(cluster), score, 1
        elif score == best_score and n_tied:
            n_tied += 1
            if (hashed(lot, cluster, 0) >> 31) * n_tied < 1 << 32:
                best = np.int64(cluster)
    return best, best_score


@jit
def _visit(
    graph: tuple[Array, ...],
    state: tuple[Array, ...],
    penalty: float,
    seed: int,
    head: int,
    waiting: int,
    visits: int,
) -> tuple[int, int]:
    indptr, columns, values, sizes = graph
    labels, totals, queue, is_queued, links, listed, counts, vacant = state
    n_nodes = len(labels)
    while waiting and visits:
        node = queue[head]
        if head + 8 < n_nodes:
            prefetch(indptr, queue[head + 8])
            prefetch(sizes, queue[head + 8])
            ahead = indptr[queue[head + 4]]
            prefetch(columns, ahead)
            prefetch(values, ahead)
        head, waiting, visits = head + 1 if head + 1 < n_nodes else 0, waiting - 1, visits - 1
        is_queued[node] = False
        home, cost = labels[node], penalty * sizes[node]
        count = tally(indptr[node], indptr[node + 1], columns, values, labels, links, listed, 0)
        home_total = totals[home]
        totals[home] = max(home_total - sizes[node], 0.0)
        staying = links[home] * (1 + TOLERANCE) - cost * totals[home] * (1 - TOLERANCE)
        best, best_score = _best_cluster(listed[:count], links, totals, cost, np.int64(home), staying, seed + node)
        if max(staying, best_score) < 0 and counts[home] > 1:  # better off alone
            best = vacant[vacant[-1] - 1]
            vacant[-1] -= 1
        if best == home:
            totals[home] = home_total
            continue
        labels[node] = best
        counts[best] += 1
        counts[home] -= 1
        if not counts[home]:
            vacant[vacant[-1]], totals[home] = home, 0
            vacant[-1] += 1
        totals[best] += sizes[node]
        for entry in range(unsigned(indptr[node]), unsigned(indptr[node + 1])):
            neighbor = columns[entry]
            if not is_queued[neighbor] and labels[neighbor] != best:
                is_queued[neighbor] = True
                queue[head + waiting if head + waiting < n_nodes else head + waiting - n_nodes] = neighbor
                waiting += 1
    return head, waiting


def move_nodes(
    adjacency: Csr, sizes: Tensor, labels: Tensor, penalty: float, seed: int, max_sweeps: int
) -> tuple[Tensor, bool]:
    n_nodes, seed = adjacency.n_rows, derive(seed) >> 1
    graph = (*views(adjacency), view(sizes, torch.float64))
    moved, queue = narrow_labels(labels), np.arange(n_nodes, dtype=np.uint32)
    _shuffle(queue, seed)
    totals = np.bincount(view(labels), graph[3], n_nodes)
    state = moved, totals, queue, np.ones(n_nodes, bool), np.zeros(n_nodes), np.empty(n_nodes + 1, np.uint32)
    counts, vacant = np.bincount(view(labels), minlength=n_nodes), np.empty(n_nodes + 1, np.int64)
    unused = np.flatnonzero(counts == 0)
    vacant[: len(unused)], vacant[-1] = unused, len(unused)  # a stack of unused labels, and its height
    head, waiting = 0, n_nodes
    for visits_left in range(max_sweeps * n_nodes, 0, -VISITS_A_CALL):
        head, waiting = _visit(
            graph,
            (*state, counts, vacant),
            float(penalty),
            seed,
            head,
            waiting,
            min(visits_left, VISITS_A_CALL),
        )
        if not waiting:
            break
    return torch.from_numpy(moved.astype(np.int64)), not waiting


@jit
def _refine(
    members: Array,
    graph: tuple[Array, ...],
    state: tuple[Array, ...],
    penalty: float,
    seed: int,
    links: Array,
    listed: Array,
) -> None:
    indptr, columns, values, sizes = graph
    labels, parts, totals, is_alone = state
    for slot in range(len(members)):
        ahead = indptr[members[min(slot + 4, len(members) - 1)]]
        prefetch(columns, ahead)
        prefetch(values, ahead)
        node = members[slot]
        if not is_alone[node]:
            continue
        count = unsigned(0)
        for entry in range(unsigned(indptr[node]), unsigned(indptr[node + 1])):
            if labels[columns[entry]] == labels[node]:
                part = parts[columns[entry]]
                listed[count] = part
                count += unsigned(links[part] == 0)
                links[part] += values[entry]
        best, best_score = _best_cluster(
            listed[: np.int64(count)], links, totals, penalty * sizes[node], np.int64(node), 0.0, seed + node
        )
        if best != node:
            parts[node], is_alone[node], is_alone[best] = best, False, False
            totals[best] += sizes[node]


@jit
def _shuffle_groups(starts: Array, members: Array, seed: int) -> None:
    for group in range(len(starts) - 1):
        _shuffle(members[starts[group] : starts[group + 1]], seed + group)


def refine_clusters(adjacency: Csr, sizes: Tensor, labels: Tensor, penalty: float, seed: int) -> Tensor:
    n_nodes, seed = adjacency.n_rows, derive(seed) >> 1
    graph = (*views(adjacency), view(sizes, torch.float64))
    state = (
        narrow_labels(labels),
        np.arange(n_nodes, dtype=np.uint32),
        graph[3].copy(),
        np.ones(n_nodes, bool),
    )
    n_clusters = int(state[0].max()) + 1
    starts, members = group_members(state[0], n_clusters)
    _shuffle_groups(starts, members, seed)

    def work(start: int, stop: int, links: Array, listed: Array) -> None:
        # Clusters share no state, so threads may take them in any order.
        _refine(members[starts[start] : starts[stop]], graph, state, float(penalty), seed, links, listed)

    size = block_rows(n_clusters, adjacency.nnz)
    map_blocks(work, n_clusters, size, lambda: (np.zeros(n_nodes), np.empty(n_nodes + 1, np.uint32)))
    return torch.from_numpy(state[1].astype(np.int64))
