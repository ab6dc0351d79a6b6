"""The partition that agrees best with many others: their median.

Two nodes belong together if most runs put them together. That is never worked out pair by pair: nodes that all
runs label alike are one atom, and an atom's pairs with a cluster are counted through the runs' own clusters.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.labels import compact
from torchclust_kernels.blocks import block_items
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.contract import sum_columns
from torchclust_kernels.random import hashed
from torchclust_kernels.scatter import scatter_argmax, scatter_count, scatter_max, scatter_min
from torchclust_kernels.sparse import Csr, balanced_blocks, offsets, stack, wide_float

ROUNDS = 30
FIRST_RUNS = 3  # the search starts from the groups that so many of the most typical runs keep together
LEAST_SHARE = 0.1  # a run's cluster that holds less of a cluster than this is left out of its count
SCRAP = 10  # times smaller than the clusters that its nodes have in the runs
CLEAR_LEAD = 2
BYTES_PER_ENTRY = 96


class _Atoms(NamedTuple):
    groups: Tensor  # a column for each run: the atom's cluster there, numbered on through all runs
    sizes: Tensor
    n_groups: int

    def table(self, labels: Tensor, count: int) -> Csr:
        """For each of the runs' clusters, how many nodes it shares with each cluster."""
        n_runs = self.groups.shape[1]
        shared = self.sizes.to(wide_float(labels.device)).repeat_interleave(n_runs)
        return coalesce(self.groups.flatten(), labels.repeat_interleave(n_runs), shared, (self.n_groups, count))

    def totals(self, labels: Tensor, count: int) -> Tensor:
        return labels.new_zeros(count).scatter_add_(0, labels, self.sizes)

    def memberships(self) -> Csr:
        """A row for each atom, with a 1 for each of its clusters."""
        groups = self.groups.flatten()
        indptr = torch.arange(0, len(groups) + 1, self.groups.shape[1], device=groups.device)
        return Csr(indptr, groups, torch.ones_like(groups, dtype=wide_float(groups.device)), self.n_groups)

    def company(self) -> Tensor:
        """The size of each atom's cluster in each run."""
        sizes = self.sizes.repeat_interleave(self.groups.shape[1])
        return sizes.new_zeros(self.n_groups).scatter_add_(0, self.groups.flatten(), sizes)[self.groups]

    def with_own(self, labels: Tensor, table: Csr) -> Tensor:
        """For each atom, the nodes of its cluster that are with it, summed over the runs."""
        keys = table.rows() * table.n_cols + table.indices
        return table.values[torch.searchsorted(keys, self.groups * table.n_cols + labels[:, None])].sum(1)


def agreed_labels(runs: Tensor) -> tuple[Tensor, Tensor]:
    """From a row of labels for each run: the consensus, and how far the runs bear it out for each node."""
    atom_of = runs[0]
    for labels in runs[1:]:
        atom_of = compact(atom_of * len(labels) + labels)[0]
    n_atoms = int(atom_of.max()) + 1
    firsts = scatter_min(torch.arange(len(atom_of), device=runs.device), atom_of, n_atoms)
    starts = offsets(runs.amax(1) + 1)
    atoms = _Atoms(runs[:, firsts].T.contiguous() + starts[:-1], scatter_count(atom_of, n_atoms), int(starts[-1]))
    labels, count = _start(atoms)
    for number in range(ROUNDS):
        before = labels
        labels, count = compact(_moved(atoms, *_merged(atoms, labels, count), number))
        if number and torch.equal(labels, before):
            break
    labels, count = compact(_without_scraps(atoms, labels, count))
    return labels[atom_of], _confidence(atoms, labels, count)[atom_of]


def support(adjacency: Csr, labels: Tensor) -> Tensor:
    """How clearly each node's own edges speak for its cluster: 1 if that has twice the weight of any other.

    Where two clusters draw a node alike, all runs may tip the same way for the slightest of reasons.
    """
    links = sum_columns(adjacency, labels, int(labels.max()) + 1)
    nodes = links.rows()
    is_own = links.indices == labels[nodes]
    own = scatter_max(links.values * is_own, nodes, len(labels))
    rival = scatter_max(links.values * ~is_own, nodes, len(labels))
    return (own / (CLEAR_LEAD * rival)).clamp(max=1).where((rival > 0) & (own > 0), 1)


def _start(atoms: _Atoms) -> tuple[Tensor, int]:
    scores = torch.stack([_agreement(atoms, *compact(own.contiguous())) for own in atoms.groups.T])
    labels = torch.zeros_like(atoms.sizes)
    for run in torch.argsort(scores, descending=True, stable=True)[:FIRST_RUNS].tolist():
        labels = compact(labels * atoms.n_groups + atoms.groups[:, run])[0]
    return compact(labels)


def _agreement(atoms: _Atoms, labels: Tensor, count: int) -> Tensor:
    """Over the pairs inside the clusters: the runs that have them together, less those that do not."""
    together = atoms.table(labels, count).values.long().square().sum()
    return 2 * together - atoms.groups.shape[1] * atoms.totals(labels, count).square().sum()


def _pairs(left: Csr, table: Csr, totals: Tensor) -> Csr:
    """`left` times the table, without its slight entries: for each row, its pairs with each cluster."""
    table = table.keep(table.values >= LEAST_SHARE * totals[table.indices])
    costs = offsets(table.lengths()[left.indices])[left.indptr]
    blocks = []
    for start, stop in balanced_blocks(costs, block_items(left.device, BYTES_PER_ENTRY)):
        part = left.slice(start, stop)
        reached = table.take(part.indices)
        entries = reached.rows()
        products = part.values[entries] * reached.values
        blocks.append(coalesce(part.rows()[entries], reached.indices, products, (stop - start, table.n_cols)))
    return stack(blocks)


def _merged(atoms: _Atoms, labels: Tensor, count: int) -> tuple[Tensor, int]:
    """Clusters join their closest one if most of their pairs agree, and if that one stays put."""
    while True:
        table = atoms.table(labels, count)
        totals = atoms.totals(labels, count)
        pairs = _pairs(coalesce(table.indices, table.rows(), table.values, (count, atoms.n_groups)), table, totals)
        rows = pairs.rows()
        shares = pairs.values / (atoms.groups.shape[1] * totals[rows] * totals[pairs.indices])
        # Only the smaller of two may join the other, so no two swap.
        ranks = totals * count + torch.arange(count, device=labels.device)
        is_offer = (shares > 0.5) & (ranks[rows] < ranks[pairs.indices])
        if not bool(is_offer.any()):
            return labels, count
        clusters = torch.arange(count, device=labels.device)
        best = scatter_argmax(shares[is_offer], rows[is_offer], count)
        partners = pairs.indices[is_offer][best].long().where(best >= 0, clusters)
        partners = partners.where(partners[partners] == partners, clusters)
        labels, count = compact(partners[labels])


def _moved(atoms: _Atoms, labels: Tensor, count: int, number: int) -> Tensor:
    """Each atom goes to the cluster that it is with most often; by the number of pairs if those mostly agree.

    An atom that most runs leave by itself stays so. Any other gets a cluster, even if no cluster is a clear one.
    """
    n_atoms, n_runs = atoms.groups.shape
    table = atoms.table(labels, count)
    totals = atoms.totals(labels, count)
    pairs = _pairs(atoms.memberships(), table, totals)
    pairs = pairs.keep(pairs.indices != labels[pairs.rows()])
    if not pairs.nnz:
        return labels
    rows = pairs.rows()
    scores = _score(pairs.values / n_runs, totals[pairs.indices])
    best = scatter_argmax(scores, rows, n_atoms)
    others = totals[labels] - atoms.sizes
    at_home = _score(atoms.with_own(labels, table) / n_runs - atoms.sizes, others)
    is_loner = 2 * (atoms.company() <= 2 * atoms.sizes[:, None]).sum(1) > n_runs
    leaves = (best >= 0) & (scores[best] > at_home.where(~is_loner, at_home.clamp(min=0)))
    # Atoms that all move at once can swap places for ever.
    leaves &= (number < 2) | (hashed(number, torch.arange(n_atoms, device=labels.device)) % 2 == 0) | (leaves.sum() < 2)
    return pairs.indices[best].long().where(leaves, labels)


def _without_scraps(atoms: _Atoms, labels: Tensor, count: int) -> Tensor:
    """A few nodes that go now here and now there, but always with many, join the cluster that they are with most."""
    totals = atoms.totals(labels, count)
    usual = atoms.company().sort(1).values[:, atoms.groups.shape[1] // 2]
    is_scrap = SCRAP * totals < scatter_min(usual, labels, count)
    if not bool(is_scrap.any()):
        return labels
    table = atoms.table(labels, count)
    pairs = _pairs(atoms.memberships(), table.keep(~is_scrap[table.indices]), totals)
    if not pairs.nnz:
        return labels
    best = scatter_argmax(pairs.values / totals[pairs.indices], pairs.rows(), len(labels))
    return pairs.indices[best].long().where(is_scrap[labels] & (best >= 0), labels)


def _score(together: Tensor, n_others: Tensor) -> Tensor:
    """Above 0, the pairs that agree beyond half. Below, the share that agrees, less a half."""
    excess = together - n_others / 2
    return excess.where(excess > 0, together / n_others.clamp(min=1) - 0.5)


def _confidence(atoms: _Atoms, labels: Tensor, count: int) -> Tensor:
    """The mean share of a node's fellow members that are with it in a run; for a node alone, of runs that agree."""
    n_runs = atoms.groups.shape[1]
    table = atoms.table(labels, count)
    fellows = atoms.totals(labels, count)[labels] - 1
    alone = (atoms.company() == 1).sum(1) / n_runs
    return ((atoms.with_own(labels, table) / n_runs - 1) / fellows.clamp(min=1)).float().where(fellows > 0, alone)
