"""Building a plain graph from more arcs than fit in memory. The result is that of `plain_fields`.

Each piece of arcs is put aside in both directions, grouped by its band of rows. A few bands at a time are then
gathered from all pieces, merged, and appended to the matrix. So every file is written once and read once, in order.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.primitives.coalesce import Reduction, coalesce
from torchclust_kernels.runtime.readiness import expect_edges
from torchclust_kernels.runtime.scratch import entry_array, shortened
from torchclust_kernels.sparse import Csr, balanced_blocks

from .build import Fields, check_limits, fields_of_symmetric, merging_notes

BAND_BITS = 12


class _Piece(NamedTuple):
    starts: np.ndarray  # of each band
    arrays: list[np.ndarray]  # rows, columns, and any weights

    def of_bands(self, first: int, last: int) -> list[np.ndarray]:
        start, stop = self.starts.take([first, last], mode="clip")
        return [array[start:stop] for array in self.arrays]


class Spool:
    def __init__(self, combine: Reduction) -> None:
        check_limits(combine, 0)
        self._combine = combine
        self._pieces: list[_Piece] = []
        self._n_loops = 0

    def add(self, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None) -> None:
        """The two entries of an arc stay side by side, so that both directions add their repeats in one order."""
        is_edge = sources != targets
        ends = np.stack([sources, targets], axis=1)
        if not is_edge.all():
            self._n_loops += len(ends) - int(is_edge.sum())
            ends = ends[is_edge]
            weights = None if weights is None else weights[is_edge]
        ends = ends.ravel()
        bands = ends >> BAND_BITS
        bands = bands.astype(np.min_scalar_type(bands.max(initial=0)))  # NumPy sorts narrow numbers by counting
        order = bands.argsort(kind="stable")
        arrays = [_put_aside(ends, order), _put_aside(ends, order ^ 1)]
        arrays += [] if weights is None else [_put_aside(weights, order >> 1)]
        self._pieces.append(_Piece(np.append(0, np.bincount(bands).cumsum()), arrays))

    def fields(self, names: Sequence[Hashable], notes: Sequence[str], block_entries: int) -> Fields:
        n_nodes = len(names)
        check_limits(self._combine, n_nodes)
        bands = np.arange((n_nodes >> BAND_BITS) + 2)
        starts = sum((piece.starts.take(bands, mode="clip") for piece in self._pieces), 0 * bands)
        n_listed = int(starts[-1])
        expect_edges(n_listed // 2)
        kinds = [array.dtype for piece in self._pieces for array in piece.arrays[2:]]
        is_weighted = bool(kinds) or self._combine == "sum"
        indptr = np.zeros(n_nodes + 1, np.int64)
        columns = entry_array(n_listed, np.int32)
        weights = entry_array(n_listed * is_weighted, np.result_type(*kinds or [np.dtype(np.float64)]))
        n_merged = end = 0
        for first, last in balanced_blocks(torch.from_numpy(starts), block_entries) if n_listed else ():
            block = self._merged(first, last, n_nodes)
            n_merged += block.nnz
            block = block.keep(block.values > 0) if kinds and not block.values.all() else block
            indptr[first << BAND_BITS :][: block.n_rows + 1] = end + block.indptr.numpy()
            columns[end:][: block.nnz] = block.indices.numpy()
            if is_weighted:
                weights[end:][: block.nnz] = block.values.numpy()
            end += block.nnz
        self._pieces.clear()

        values = torch.from_numpy(shortened(weights, end)) if is_weighted else torch.ones(1).expand(end)
        adjacency = Csr(torch.from_numpy(indptr), torch.from_numpy(shortened(columns, end)), values, n_nodes)
        counted = merging_notes(self._n_loops, (n_listed - n_merged) // 2, (n_merged - end) // 2, self._combine)
        return fields_of_symmetric(adjacency, names, n_merged // 2, self._combine, [*notes, *counted])

    def _merged(self, first: int, last: int, n_nodes: int) -> Csr:
        parts = zip(*(piece.of_bands(first, last) for piece in self._pieces), strict=True)
        rows, columns, *weights = (torch.from_numpy(np.concatenate(own)) for own in parts)
        values: Tensor = weights[0] if weights else torch.ones(1, dtype=torch.float64).expand(len(rows))
        n_rows = max(min(last << BAND_BITS, n_nodes) - (first << BAND_BITS), 0)
        reduction = self._combine if weights or self._combine == "sum" else "max"
        return coalesce(rows.sub_(first << BAND_BITS), columns, values, (n_rows, n_nodes), reduction)


def _put_aside(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    return values.take(order, out=entry_array(len(order), values.dtype), mode="clip")
