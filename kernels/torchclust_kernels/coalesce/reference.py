from typing import Literal

import torch
from torch import Tensor

from ..scatter.reference import scatter_max, scatter_sum
from ..sparse import Csr, from_sorted

Reduction = Literal["max", "sum", "mean"]


def coalesce(rows: Tensor, cols: Tensor, values: Tensor, shape: tuple[int, int], reduction: Reduction = "sum") -> Csr:
    """The matrix of these float entries, with ascending columns. Zeros stay."""
    n_rows, n_cols = shape
    keys, order = torch.sort(rows.long() * n_cols + cols, stable=True)
    keys, groups, counts = torch.unique_consecutive(keys, return_inverse=True, return_counts=True)
    if reduction == "max":
        merged = scatter_max(values[order], groups, len(keys))
    else:
        merged = scatter_sum(values[order], groups, len(keys))
        merged = (merged / counts if reduction == "mean" else merged).to(values.dtype)
    return from_sorted(keys // max(n_cols, 1), keys % max(n_cols, 1), merged, n_rows, n_cols)
