"""A block of queries meets the points cluster by cluster, so neither distances nor sums are ever written.

Each labeling forms its own distances: on a GPU the arithmetic is cheaper than storing them.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.runtime.contexts import launching_on
from torchclust_kernels.runtime.gpu_kernels import GpuKernel

from ..nearest.gpu import DEPTH, example_points, products
from . import reference

QUERIES = 64
MEMBERS = 32
NOISE = tl.constexpr(reference.NOISE * 2.0**-23)


@GpuKernel
def _means(
    points, norms, queries, labelings, members, sizes, inside, outside, n_points, n_queries, n_clusters, width,
    QUERIES: tl.constexpr, MEMBERS: tl.constexpr, DEPTH: tl.constexpr,
):  # fmt: skip
    positions = tl.program_id(0).to(tl.int64) * QUERIES + tl.arange(0, QUERIES)
    labeling = tl.program_id(1).to(tl.int64)
    is_query = positions < n_queries
    rows = tl.load(queries + positions, mask=is_query, other=0)
    own = tl.load(labelings + labeling * n_points + rows)
    own_norms = tl.load(norms + rows)
    within = tl.zeros((QUERIES,), tl.float32)
    nearest = tl.full((QUERIES,), float("inf"), tl.float32)
    start = labeling * n_points
    cluster = 0
    while cluster < n_clusters:
        size = tl.load(sizes + labeling * n_clusters + cluster)
        total = tl.zeros((QUERIES,), tl.float32)
        first = start
        while first < start + size:
            is_member = first + tl.arange(0, MEMBERS) < start + size
            columns = tl.load(members + first + tl.arange(0, MEMBERS), mask=is_member, other=0)
            tile, _, _ = products(points, rows, is_query, points, columns, is_member, width, QUERIES, MEMBERS, DEPTH)
            squares = own_norms[:, None] + tl.load(norms + columns)[None, :] - 2 * tile
            counts = is_member[None, :] & (rows[:, None] != columns[None, :]) & (squares > NOISE * own_norms[:, None])
            total += tl.sum(tl.sqrt(tl.where(counts, squares, 0.0)), 1)
            first += MEMBERS
        within = tl.where(own == cluster, total / tl.maximum(size - 1, 1).to(tl.float32), within)
        mean = total / tl.maximum(size, 1).to(tl.float32)
        nearest = tl.where((own != cluster) & (size > 0), tl.minimum(nearest, mean), nearest)
        start += size
        cluster += 1
    tl.store(inside + labeling * n_queries + positions, within, mask=is_query)
    tl.store(outside + labeling * n_queries + positions, nearest, mask=is_query)


def mean_distances(points: Tensor, queries: Tensor, labelings: Tensor, n_clusters: int) -> tuple[Tensor, Tensor]:
    if points.dtype != torch.float32:  # the few points that are done again in float64
        return reference.mean_distances(points, queries, labelings, n_clusters)
    inside, outside = points.new_empty(2, len(labelings), len(queries))
    labelings = labelings.contiguous()
    groups = (
        labelings,
        torch.argsort(labelings, dim=1, stable=True),
        reference.cluster_sizes(labelings, n_clusters),
    )
    with launching_on(points.device):
        _means[(triton.cdiv(len(queries), QUERIES), len(labelings))](
            points.contiguous(), points.square().sum(1), queries.contiguous(), *groups, inside, outside,
            len(points), len(queries), n_clusters, points.shape[1], QUERIES, MEMBERS, DEPTH,
        )  # fmt: skip
    return inside, outside


def example(device: torch.device) -> tuple[Any, ...]:
    numbers = torch.arange(5 * QUERIES + 9, device=device)
    return (
        example_points(3, len(numbers), device),
        numbers.flip(0)[2:],
        torch.stack([numbers % 3, numbers.clamp(max=4)]),
        5,
    )


def agree(found: tuple[Tensor, ...], expected: tuple[Tensor, ...]) -> bool:
    return all(torch.allclose(one, other, rtol=1e-4) for one, other in zip(found, expected, strict=True))
