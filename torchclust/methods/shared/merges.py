"""A sequence of merges, and what is known of each without making them one by one.

Every loop here halves or doubles something, and so takes as many rounds as the number of merges has bits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torchclust_kernels.modularity.local_moving import edge_sums
from torchclust_kernels.primitives.components import components
from torchclust_kernels.primitives.scatter import scatter_max
from torchclust_kernels.sparse import Csr, offsets

UNITS = 2.0**26  # weights are added as integers, so that every device chooses alike


@dataclass(frozen=True)
class Merges:
    """As in SciPy, the trees are numbered: first the nodes, and then what each merge makes."""

    ends: Tensor  # a row for each merge, in order, with a node of either side; they form a forest
    n_nodes: int

    def taken(self, steps: Tensor) -> "Merges":
        return Merges(self.ends[steps], self.n_nodes)

    def labels(self, n_merges: int) -> Tensor:
        return components(self.ends[:n_merges, 0], self.ends[:n_merges, 1], self.n_nodes)

    @cached_property
    def children(self) -> Tensor:
        """The two trees of each merge.

        The later half of the merges gets copies of the groups that the earlier half has made. The halves then share
        nothing, and are halved again side by side.
        """
        groups = self.ends
        steps = torch.arange(len(groups), device=groups.device)
        trees = torch.arange(self.n_nodes, device=groups.device)  # by group
        for bit in reversed(range(max(len(groups) - 1, 0).bit_length())):
            is_early = (steps >> bit) & 1 == 0
            joined = components(groups[:, 0], groups[:, 1].where(is_early, groups[:, 0]), len(trees))
            made = scatter_max((self.n_nodes + steps) * is_early, joined[groups[:, 0]], len(trees))
            groups = groups.where(is_early[:, None], len(trees) + joined[groups])
            is_used = is_early.new_zeros(2 * len(trees)).index_fill_(0, groups.flatten(), True)
            trees = torch.cat([trees, torch.maximum(trees, made)])[is_used]
            groups = offsets(is_used)[groups]
        return trees[groups].sort(1).values

    @cached_property
    def sizes(self) -> Tensor:
        """Of the two trees of each merge."""
        return self.sums(self.ends.new_ones(self.n_nodes))

    def sums(self, by_tree: Tensor) -> Tensor:
        """For the two trees of each merge, the sum of these integers over all that is in it. Those left out are 0."""
        sums = torch.nn.functional.pad(by_tree, (0, self._n_trees + 1 - len(by_tree)))
        for ancestors in self._ancestors():
            sums = sums.scatter_add(0, ancestors, sums)
        return sums[self.children]

    def linkage(self, heights: Tensor) -> Tensor:
        """As SciPy's, on the host."""
        columns = self.children, heights[:, None], self.sizes.sum(1, keepdim=True)
        return torch.cat([column.cpu().double() for column in columns], 1)

    def most_modular(self, adjacency: Csr) -> int:
        """After how many merges the modularity is highest. In the end they must join the ends of every edge."""
        adjacency = adjacency.with_values((adjacency.values * UNITS).ceil_())
        strengths = edge_sums(adjacency, 1.0)
        edges = adjacency.keep(adjacency.rows() < adjacency.indices)
        joining = self._joining(edges.rows(), edges.indices)
        inside = self.ends.new_zeros(len(self.ends)).scatter_add_(0, joining, edges.values.long())
        chance = (self.sums(strengths).float().prod(1) / strengths.sum()).long()
        return int(offsets(inside - chance).argmax())

    @property
    def _n_trees(self) -> int:
        return self.n_nodes + len(self.ends)

    def _ancestors(self) -> Iterator[Tensor]:
        """Each tree's parent, then its grandparent, its fourth ancestor and so on. Above all stands one more tree."""
        top = self._n_trees
        made = torch.arange(self.n_nodes, top, device=self.ends.device)
        ancestors = made.new_full((top + 1,), top).scatter_(0, self.children.flatten(), made.repeat_interleave(2))
        while int(ancestors.min()) < top:
            yield ancestors
            ancestors = ancestors[ancestors]

    def _joining(self, ones: Tensor, others: Tensor) -> Tensor:
        """The merge that joins each pair of nodes. With the nodes in a row as a dendrogram draws them, each merge lies
        between two of them, and it is the latest of those between the pair.
        """
        n_trees = self._n_trees
        sizes = torch.cat([self.ends.new_ones(self.n_nodes), self.sizes.sum(1)])
        starts = offsets(sizes.index_fill(0, self.children.flatten(), 0))  # right for the roots
        starts[n_trees] = 0
        starts[self.children[:, 0]] = 0
        starts[self.children[:, 1]] = self.sizes[:, 0]
        for ancestors in self._ancestors():
            starts = starts + starts[ancestors]
        steps = torch.arange(len(self.ends), dtype=torch.int32, device=starts.device)
        latest = [steps.new_zeros(self.n_nodes).scatter_(0, starts[self.children[:, 1]] - 1, steps)]
        for bit in range(self.n_nodes.bit_length() - 1):  # within twice as long a stretch from each place
            latest.append(torch.maximum(latest[-1], latest[-1].roll(-(1 << bit))))
        ones = starts.index_select(0, ones)
        others = starts.index_select(0, others)
        first = torch.minimum(ones, others)
        last = torch.maximum(ones, others)
        lengths = 1 << torch.arange(len(latest), device=starts.device)
        rows = torch.bucketize(last - first, lengths, right=True) - 1
        table = torch.stack(latest)
        return torch.maximum(table[rows, first], table[rows, last - lengths[rows]]).long()
