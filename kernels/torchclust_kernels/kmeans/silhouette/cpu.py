"""BLAS forms a tile of products; one compiled pass takes the roots and adds them up by cluster."""

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Cube,
    Floats,
    Int64s,
    Matrix,
    view,
)
from torchclust_kernels.runtime.compiled import kernel_vectorised
from torchclust_kernels.runtime.threads import map_blocks

from .reference import NOISE, cluster_sizes, from_sums

QUERIES = 128
POINTS = 2048  # a tile


@kernel_vectorised
def _add_tile(
    tile: Matrix[Floats],
    first: int,
    norms: Floats,
    queries: Int64s,
    query_norms: Floats,
    floors: Floats,
    labels: Matrix[Int64s],
    sums: Cube[Floats],
) -> None:
    for query in range(len(queries)):
        if first <= queries[query] < first + len(tile):
            tile[queries[query] - first, query] = -4 * query_norms[query]  # a point is at distance 0 from itself
    for point in range(len(tile)):
        row = tile[point]
        norm = norms[first + point]
        for query in range(len(row)):
            square = row[query] + norm + query_norms[query]
            row[query] = np.sqrt(square) if square > floors[query] else floors[query] - floors[query]
        for labeling in range(len(sums)):
            totals = sums[labeling, labels[first + point, labeling]]
            for query in range(len(row)):
                totals[query] += row[query]


def mean_distances(points: Tensor, queries: Tensor, labelings: Tensor, n_clusters: int) -> tuple[Tensor, Tensor]:
    norms = view(points.square().sum(1))
    labels = view(labelings.T)
    sizes = cluster_sizes(labelings, n_clusters)
    noise = NOISE * torch.finfo(points.dtype).eps

    def work(start: int, stop: int, buffer: Tensor) -> tuple[Tensor, Tensor]:
        block = queries[start:stop]
        doubled = -2 * points[block].T
        block_norms = norms[view(block)]
        sums = points.new_zeros(len(labelings), n_clusters, len(block))
        for first in range(0, len(points), POINTS):
            rows = points[first : first + POINTS]
            tile = torch.mm(rows, doubled, out=buffer[: len(rows) * len(block)].view(len(rows), -1))
            _add_tile(
                tile.numpy(),
                first,
                norms,
                view(block),
                block_norms,
                noise * block_norms,
                labels,
                sums.numpy(),
            )
        return from_sums(sums, labelings[:, block], sizes)

    blocks = map_blocks(work, len(queries), QUERIES, lambda: (points.new_empty(QUERIES * POINTS),), calls_torch=True)
    return torch.cat([own for own, _ in blocks], 1), torch.cat([other for _, other in blocks], 1)
