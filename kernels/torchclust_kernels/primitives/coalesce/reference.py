from typing import Literal

import torch
from torch import Tensor

from torchclust_kernels.runtime.scratch import put_aside
from torchclust_kernels.sparse import Csr, from_sorted, offsets

from ..scatter.reference import scatter_max, scatter_sum

Reduction = Literal["max", "sum", "mean"]
MAX_SORTED = 2**31 - 1  # CUDA sorts no more items at once


def coalesce(rows: Tensor, cols: Tensor, values: Tensor, shape: tuple[int, int], reduction: Reduction = "sum") -> Csr:
    """The matrix of these float entries, with ascending columns. Zeros stay."""
    n_rows, n_cols = shape
    keys, merged = _merged(rows.long() * n_cols + cols, values, reduction)
    return from_sorted(keys // max(n_cols, 1), keys % max(n_cols, 1), merged, n_rows, n_cols)


def mirrored(lower: Csr) -> Csr:
    """The symmetric matrix of a lower triangle, whose columns ascend and may include the diagonal."""
    rows = lower.rows().int()
    both_rows = torch.cat([rows, lower.indices])
    both_cols = torch.cat([lower.indices, rows])
    return coalesce(both_rows, both_cols, lower.values.repeat(2), (lower.n_rows, lower.n_rows), "max")


def in_bands(sources: Tensor, targets: Tensor, weights: Tensor, bits: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Arcs in both directions and without loops, in a stable order by row >> bits. The weights may be empty.

    Returns where each band starts, and the rows, columns and weights.
    """
    is_edge = sources != targets
    ends = torch.stack([sources, targets], 1)[is_edge].view(-1)
    bands, order = torch.sort(ends >> bits, stable=True)
    values = weights[is_edge][order >> 1] if len(weights) else weights
    return offsets(torch.bincount(bands)), put_aside(ends[order]), put_aside(ends[order ^ 1]), put_aside(values)


def _merged(keys: Tensor, values: Tensor, reduction: Reduction) -> tuple[Tensor, Tensor]:
    if len(keys) > MAX_SORTED:
        return _merged_by_halves(keys, values, reduction)
    keys, order = torch.sort(keys, stable=True)
    keys, groups, counts = torch.unique_consecutive(keys, return_inverse=True, return_counts=True)
    return keys, _reduced(values[order], groups, counts, reduction)


def _merged_by_halves(keys: Tensor, values: Tensor, reduction: Reduction) -> tuple[Tensor, Tensor]:
    lowest, highest = torch.stack(keys.aminmax()).tolist()
    if lowest == highest:
        return keys[:1], _reduced(values, torch.zeros_like(keys), keys.new_full((1,), len(keys)), reduction)
    is_low = keys <= (lowest + highest) // 2
    halves = [_merged(_chosen(keys, mask), _chosen(values, mask), reduction) for mask in (is_low, ~is_low)]
    return torch.cat([half[0] for half in halves]), torch.cat([half[1] for half in halves])


def _chosen(items: Tensor, mask: Tensor) -> Tensor:
    return torch.cat([*map(torch.masked_select, items.split(MAX_SORTED), mask.split(MAX_SORTED))])


def _reduced(values: Tensor, groups: Tensor, counts: Tensor, reduction: Reduction) -> Tensor:
    if reduction == "max":
        return scatter_max(values, groups, len(counts))
    sums = scatter_sum(values, groups, len(counts))
    return (sums / counts if reduction == "mean" else sums).to(values.dtype)
