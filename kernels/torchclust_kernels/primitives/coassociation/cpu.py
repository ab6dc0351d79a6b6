"""One cluster at a time: its members are counted into a table by group, which then answers all that is asked of it."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Array,
    Int32s,
    Int64s,
    Matrix,
    UInt32s,
    view,
)
from torchclust_kernels.runtime.compiled import jit, kernel

from .reference import Ensemble


class Chains(NamedTuple):
    """Linked lists that end in -1."""

    first: Int64s  # by key
    following: Int64s  # by entry


@kernel
def _link(keys: Int64s, chains: Chains) -> None:
    for entry in range(len(keys)):
        chains.following[entry] = chains.first[keys[entry]]
        chains.first[keys[entry]] = entry


@jit
def _add_members(groups: Array, sizes: Array, members: Chains, cluster: int, sign: int, table: Array) -> None:
    member = members.first[cluster]
    while member >= 0:
        for group in groups[member]:
            table[group] += sign * sizes[member]
        member = members.following[member]


@kernel
def _count(
    groups: Matrix[UInt32s],
    sizes: Int64s,
    members: Chains,
    queries: Chains,
    items: Int64s,
    table: Int32s,
    counts: Int64s,
) -> None:
    for cluster in range(len(queries.first)):
        query = queries.first[cluster]
        if query < 0:
            continue
        _add_members(groups, sizes, members, cluster, 1, table)
        while query >= 0:
            total = 0
            for group in groups[items[query]]:
                total += table[group]
            counts[query] = total
            query = queries.following[query]
        _add_members(groups, sizes, members, cluster, -1, table)


def _chains(keys: Tensor, n_keys: int) -> Chains:
    chains = Chains(np.full(n_keys, -1, np.int64), np.empty(len(keys), np.int64))
    _link(view(keys, torch.int64), chains)
    return chains


def count_together(ensemble: Ensemble, labels: Tensor, items: Tensor, clusters: Tensor) -> Tensor:
    groups = view(ensemble.groups).view(np.uint32)
    members = _chains(labels, len(labels))
    queries = _chains(clusters, len(labels))
    table = np.zeros(ensemble.n_groups, np.int32)
    counts = np.empty(len(items), np.int64)
    _count(groups, view(ensemble.sizes), members, queries, view(items, torch.int64), table, counts)
    return torch.from_numpy(counts)
