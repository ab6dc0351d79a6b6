"""A graph on which a regularised flow runs: the given one, or a coarser form of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torchclust_kernels.primitives.scatter import scatter_sum
from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.sparse import Csr, wide_float

# Sums that ranks share are whole numbers of these parts, so that they do not depend on who adds what.
WEIGHT_UNITS = 2.0**40
MASS_UNITS = 2.0**20


@dataclass
class Level:
    """`walk` has this process's rows, and the others go by those rows."""

    make_walk: Callable[[], Csr]  # a level that the flow skips needs none
    volumes: Tensor  # with the loops
    strengths: Tensor  # of the given graph's nodes in each, without their loops
    sizes: Tensor  # how many of the given graph's nodes each holds
    total: float  # of the given graph's weights
    parents: Tensor | None = None  # each node's position on the next coarser level

    @cached_property
    def walk(self) -> Csr:
        return self.make_walk()

    @cached_property
    def _rows(self) -> Tensor:
        return self.walk.rows()

    @cached_property
    def _weights(self) -> Tensor:
        units = (self.volumes * (WEIGHT_UNITS / self.total)).float()
        return (self.walk.values * units.index_select(0, self._rows)).long()

    def balanced_walk(self, flow: Csr, balance: float, floor: float, communicator: Communicator) -> Csr:
        """Each neighbour's share is scaled by its propensity to the power −balance.

        An attractor's mass is the flow into it, and a node's propensity the mean mass of those that it flows to.
        Propensities under `floor` count as that.
        """
        if not balance:
            return self.walk
        rows = flow.rows()
        columns = flow.indices.long()
        inflows = (flow.values * self.sizes.index_select(0, rows) * MASS_UNITS).long()
        masses = communicator.summed(inflows.new_zeros(flow.n_cols).scatter_add_(0, columns, inflows)) / MASS_UNITS
        propensities = scatter_sum(flow.values * masses.index_select(0, columns), rows, flow.n_rows)
        scales = (
            communicator.gather(propensities.float())
            .to(wide_float(flow.device))
            .clamp_(min=floor)
            .pow_(-balance)
            .float()
        )
        shares = scales.clamp_(min=1e-30).index_select(0, self.walk.indices).mul_(self.walk.values)
        totals = scatter_sum(shares, self._rows, self.walk.n_rows).float()
        return self.walk.with_values(shares.div_(totals.index_select(0, self._rows)).clamp_(min=1e-30))

    def cluster_shares(self, labels: Tensor, n_labels: int, communicator: Communicator) -> Tensor:
        """Each cluster's share of the weight."""
        units = (self.strengths * (WEIGHT_UNITS / self.total)).long()
        return communicator.summed(units.new_zeros(n_labels).scatter_add_(0, labels, units)) / WEIGHT_UNITS

    def modularity(self, labels: Tensor, shares: Tensor, communicator: Communicator) -> float:
        """On the given graph. Unlike the metric, it needs only this rank's rows, and every rank gets the same bits."""
        narrow = labels.int()
        is_cut = narrow.index_select(0, self._rows) != communicator.gather(narrow).index_select(0, self.walk.indices)
        cut = communicator.total(int(torch.where(is_cut, self._weights, 0).sum()))
        return 1 - (cut + int((shares.square() * WEIGHT_UNITS).long().sum())) / WEIGHT_UNITS
