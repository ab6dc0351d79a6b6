"""The search for the shortest description on small graphs, one or many. Each step is one call of a kernel."""

import math

import torch
from torch import Tensor

from torchclust.core.labels import component_labels
from torchclust.core.union import Union
from torchclust_kernels.modularity.local_moving import edge_sums
from torchclust_kernels.modularity.small_graphs import UNITS, Schedule, climb_each
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.sparse import offsets

from ..shared.description_length import edges_per_weight, length
from .partitions import DECISIVE, LOWEST_OCTAVE, MIN_MODULARITY, PASSES, TOLERANCE, Partitions
from .small import as_batch, at_rates

DECIMALS = 6  # of a length, so that rounding errors do not choose between equal partitions


class SmallSearch:
    def __init__(self, union: Union, seed: int) -> None:
        adjacency = union.adjacency
        self._graph_of = union.graph_of()
        self._firsts = union.starts[self._graph_of]
        self._linked = (adjacency.lengths() > 0).double()
        self._rows = adjacency.rows()
        self._batch, totals = as_batch(union, "modularity")
        self._totals = totals.double()
        self._schedule = Schedule(True, PASSES, TOLERANCE, derive(seed))
        self._tried: list[Partitions] = []
        squares = offsets(edge_sums(adjacency.with_values(adjacency.values.square()), UNITS))[union.starts].diff()
        n_entries = union.n_entries().double()
        plain, cautious = edges_per_weight(n_entries, self._totals / UNITS, squares.double() / UNITS)
        self._scales = [plain] if torch.equal(squares, totals) else [plain, cautious]

        zeros = torch.zeros_like(self._totals)
        self.components, self._cautious, _ = self._described(zeros, component_labels(adjacency), zeros == 0)
        self.shortest = self.components
        self.has_structure = zeros != 0

        # The best resolution is under the number of clusters, and that is seldom over the root of the edge ends.
        highest = n_entries.log2() / 2
        for octave in sorted(range(LOWEST_OCTAVE + 1, int(highest.max()) + 1), key=abs):
            self._try(zeros + octave, octave <= highest)
        centres = self.shortest.octaves
        for side in (-0.5, 0.5):
            self._try(centres + side, zeros == 0)

    def at(self, octaves: Tensor) -> Partitions:
        if torch.equal(octaves, self.shortest.octaves) and self.shortest.counts.gt(self.components.counts).all():
            return self.shortest
        self._tried.append(self._run(octaves)[0])
        return self._tried[-1]

    def tried(self) -> list[Partitions]:
        return self._tried

    def _try(self, octaves: Tensor, is_wanted: Tensor) -> None:
        found, cautious, modularity = self._run(octaves)
        self._tried.append(found._replace(lengths=found.lengths.where(is_wanted, math.inf)))
        has_communities = is_wanted & (found.counts > self.components.counts) & (modularity > MIN_MODULARITY)
        is_shorter = (found.lengths < self.shortest.lengths) | (self.shortest.counts == self.components.counts)
        self.shortest = found.where(has_communities & is_shorter, self.shortest, self._graph_of)
        self.has_structure |= has_communities & (cautious < self._cautious + DECISIVE)

    def _run(self, octaves: Tensor) -> tuple[Partitions, Tensor, Tensor]:
        found = climb_each(at_rates(self._batch, 2**octaves / self._totals), self._schedule)
        return self._described(octaves, found.labels + self._firsts, found.converged)

    def _described(self, octaves: Tensor, labels: Tensor, converged: Tensor) -> tuple[Partitions, Tensor, Tensor]:
        """With their cautious lengths and their modularities."""
        adjacency = self._batch.adjacency
        leaves = labels.index_select(0, self._rows) != labels.index_select(0, adjacency.indices)
        outward = offsets(adjacency.values * leaves)[adjacency.indptr].diff()
        clusters = torch.bincount(labels).nonzero().squeeze(1)
        counts = torch.bincount(self._graph_of[clusters])
        sizes = torch.bincount(labels, self._linked)
        held = sizes.nonzero().squeeze(1)
        sizes = sizes[held]
        volumes = torch.bincount(labels, self._batch.sizes[0].double())[held]
        cuts = torch.bincount(labels, outward.double())[held]
        graph_of = self._graph_of[held]

        def total(values: Tensor) -> Tensor:
            return torch.bincount(graph_of, values)

        scales = (scale[graph_of] / UNITS for scale in self._scales)
        lengths = [length(total, sizes, scale * volumes, scale * cuts).round(decimals=DECIMALS) for scale in scales]
        modularity = 1 - total(cuts) / self._totals - total(volumes.square()) / self._totals.square()
        return Partitions(octaves, lengths[0], counts, converged, labels), lengths[-1], modularity
