"""A graph and a null model, in numbers that every path adds and rounds alike."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.scratch import with_values_through
from torchclust_kernels.sparse import Csr

from .peers import Peers

# All weights together stay under 2⁵² units, so float64 adds them exactly too.
TOTAL_BITS = 52
LARGEST_COST = 2.0**59
# A move must gain this share of the cost of staying, so that rounding cannot cycle.
TOLERANCE_SHIFT = 20
LOW_BITS = 2**32 - 1
NO_MARGIN = -(2**62)
MAX_SWEEPS = 50  # on one level of Louvain or Leiden
# Among so few nodes, each move changes the choice of too many others for them to move together.
MAX_SEQUENTIAL_NODES = 500


class Batch(NamedTuple):
    """Graphs whose nodes move one at a time. The quality of each is that of a `NullModelGraph`."""

    adjacency: Csr  # block diagonal; the values are int64 units
    starts: Tensor  # each graph's first node, and then the number of nodes
    sizes: Tensor
    rates: Tensor  # float32 penalties, a row for each graph
    partners: tuple[int, ...] = (0,)

    @property
    def device(self) -> torch.device:
        return self.starts.device


class NullModelGraph(NamedTuple):
    """The quality is the weight inside the clusters, in both directions and in units, less the null model's

        Σ over clusters and vectors v of penalties[v] · total of sizes[v] · total of sizes[partners[v]].

    One vector of strengths gives modularity, one of ones the constant Potts model, and a penalty of 0 label
    propagation. Outward and inward strengths as partners give the directed and the bipartite modularity. Positive
    and negative strengths, the second with a penalty under 0, give the signed one.
    """

    adjacency: Csr  # each weight is a whole number of units
    scale: float  # units in a weight of 1; a power of two
    sizes: Tensor  # int64 and at least 0, a row for each of up to five vectors
    penalties: tuple[float, ...]
    partners: tuple[int, ...] = (0,)
    is_even: bool = False  # all weights are equal, so that none needs to be read
    has_negatives: bool = False
    peers: Peers | None = None  # other ranks have the rows that are empty here

    @classmethod
    def without_penalty(cls, adjacency: Csr) -> "NullModelGraph":
        """Every node has size 1. A weight that is not a whole number of units is rounded away from 0."""
        lowest, highest = adjacency.extremes()
        exponent = TOTAL_BITS - adjacency.nnz.bit_length() - math.frexp(max(highest, -lowest))[1]
        scale = 2.0 ** min(exponent, 100)
        if lowest * scale < 2**23:  # from there on every float32 is whole
            adjacency = with_values_through(adjacency, lambda own: (own * scale).abs_().ceil_().copysign_(own) / scale)
        ones = adjacency.indptr.new_ones(1, adjacency.n_rows)
        return cls(adjacency, scale, ones, (0.0,), is_even=lowest == highest, has_negatives=lowest < 0)

    @property
    def is_plain(self) -> bool:
        """Whether no weight and no penalty is under 0, so that a score is at most its links."""
        return not self.has_negatives and min(self.penalties) >= 0

    @property
    def device(self) -> torch.device:
        return self.adjacency.device

    def to(self, device: torch.device | str) -> "NullModelGraph":
        return self._replace(adjacency=self.adjacency.to(device), sizes=self.sizes.to(device))

    def as_batch(self) -> Batch:
        """On the host."""
        indptr, columns, values, n_nodes = self.adjacency.to("cpu")
        arrays = (
            (values.numpy() * np.float32(self.scale)).astype(np.int64),
            np.array([0, n_nodes]),
            np.array([self.rates()]),
        )
        units, starts, rates = map(torch.from_numpy, arrays)
        return Batch(Csr(indptr, columns, units, n_nodes), starts, self.sizes.cpu(), rates, self.partners)

    def at(self, resolution: float) -> "NullModelGraph":
        return self._replace(penalties=tuple(resolution * penalty for penalty in self.penalties))

    def rates(self) -> tuple[np.float32, ...]:
        """The penalties as the float32 values that costs are made from."""
        return tuple(np.float32(min(max(penalty, -LARGEST_COST), LARGEST_COST)) for penalty in self.penalties)

    def factors(self) -> Tensor:
        """A node's cost in a cluster is the sum of these times the cluster's totals, each product cut to an integer.

        That leaves no multiplication beside an addition, which some devices would fuse and round differently.
        """
        return torch.stack(
            [self.sizes[v].float() * float(rate) for v, rate in zip(self.partners, self.rates(), strict=True)]
        )

    def totals(self, labels: Tensor) -> Tensor:
        """For the labels up to twice the number of nodes."""
        totals = self.sizes.new_zeros(len(self.sizes), 2 * len(labels))
        return totals.scatter_add_(1, labels.expand_as(self.sizes), self.sizes)
