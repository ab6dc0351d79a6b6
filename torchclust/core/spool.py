"""Building a plain graph from more arcs than fit in memory. The result is that of `plain_fields`.

Each piece of arcs is put aside in both directions, grouped by its band of rows. A few bands at a time are then
gathered from all pieces, merged, and appended to the matrix. So every file is written once and read once, in order.
Among ranks each takes a run of the bands, and gathers them from the pieces of all.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.coalesce import Reduction, coalesce, in_bands
from torchclust_kernels.primitives.shard import Run, in_steps, runs_by_rank, shared
from torchclust_kernels.runtime.communicator import Communicator
from torchclust_kernels.runtime.readiness import expect_edges
from torchclust_kernels.runtime.scratch import stacked
from torchclust_kernels.sparse import Csr

from .build import Fields, check_limits, fields_of_symmetric, merging_notes

BAND_BITS = 12


class _Piece(NamedTuple):
    starts: np.ndarray  # of each band
    arrays: list[np.ndarray]  # rows, columns, and any weights

    def of_bands(self, first: int, last: int) -> list[np.ndarray]:
        start, stop = self.starts.take([first, last], mode="clip")
        return [array[start:stop] for array in self.arrays]


class Spool:
    def __init__(self, combine: Reduction, ranks: Communicator) -> None:
        check_limits(combine, 0)
        self.n_arcs = 0
        self._ranks = ranks
        self._combine = combine
        self._pieces: list[_Piece] = []
        self._n_loops = 0

    def add(self, sources: Tensor, targets: Tensor, weights: Tensor | None) -> None:
        """The two entries of an arc stay side by side, so that both directions add their repeats in one order."""
        self.n_arcs += len(sources)
        given = sources.new_empty(0, dtype=torch.float32) if weights is None else weights
        starts, *arrays = (array.numpy() for array in in_bands(sources, targets, given, BAND_BITS))
        self._n_loops += len(sources) - int(starts[-1]) // 2
        self._pieces.append(_Piece(starts, arrays[: 2 if weights is None else 3]))

    def fields(self, names: Sequence[Hashable], notes: Sequence[str], block_entries: int) -> Fields:
        ranks = self._ranks
        n_nodes = len(names)
        check_limits(self._combine, n_nodes)
        bands = np.arange((n_nodes >> BAND_BITS) + 2)
        own_starts = sum((piece.starts.take(bands, mode="clip") for piece in self._pieces), 0 * bands)
        starts = ranks.summed(torch.from_numpy(own_starts))
        n_listed = int(starts[-1])
        expect_edges(n_listed // 2)
        own_width = max((array.itemsize for piece in self._pieces for array in piece.arrays[2:]), default=0)
        kinds = ["i4", "i4", *(f"f{width}" for width in [max(ranks.each(own_width))] if width)]
        n_merged = 0

        def merged(asked: Sequence[Run]) -> Csr:
            nonlocal n_merged
            block = self._merged(asked, n_nodes, kinds)
            n_merged += block.nnz
            return block.keep(block.values > 0) if kinds[2:] and not block.values.all() else block

        runs = runs_by_rank(starts, ranks, multiple=1)
        first, stop = runs[ranks.rank]
        blocks = map(merged, in_steps(starts, runs, block_entries))
        is_even = not kinds[2:] and self._combine != "sum"
        adjacency = shared(stacked(blocks, int(starts[stop] - starts[first]), is_even), ranks)
        self._pieces.clear()
        n_loops, n_merged = map(ranks.total, (self._n_loops, n_merged))
        counted = merging_notes(n_loops, (n_listed - n_merged) // 2, (n_merged - adjacency.nnz) // 2, self._combine)
        return fields_of_symmetric(adjacency, names, n_merged // 2, self._combine, [*notes, *counted])

    def _merged(self, asked: Sequence[Run], n_nodes: int, kinds: list[str]) -> Csr:
        first, last = asked[self._ranks.rank]
        rows, columns, *weights = self._of_bands(asked, kinds)
        values = weights[0] if weights else torch.ones(1, dtype=torch.float64).expand(len(rows))
        n_rows = max(min(last << BAND_BITS, n_nodes) - (first << BAND_BITS), 0)
        reduction = self._combine if weights or self._combine == "sum" else "max"
        return coalesce(rows.sub_(first << BAND_BITS), columns, values, (n_rows, n_nodes), reduction)

    def _of_bands(self, asked: Sequence[Run], kinds: list[str]) -> Iterator[Tensor]:
        """Each array of all ranks' pieces, in the order of the input. Each rank asks for a run of bands."""
        served = [[piece.of_bands(*bands) for piece in self._pieces] for bands in asked]
        sent = [sum(len(arrays[0]) for arrays in for_rank) for for_rank in served]
        for index, kind in enumerate(kinds):
            parts = [np.empty(0, kind), *(arrays[index] for for_rank in served for arrays in for_rank)]
            yield self._ranks.swap(torch.from_numpy(np.concatenate(parts, dtype=kind)), sent)
