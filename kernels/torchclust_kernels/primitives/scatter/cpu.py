import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.arrays import (
    Float64s,
    Int64s,
    view,
)
from torchclust_kernels.runtime.compiled import kernel


def scatter_sum(values: Tensor, groups: Tensor, size: int) -> Tensor:
    # NumPy adds in order and in float64, and needs no compilation.
    return torch.from_numpy(np.bincount(view(groups), view(values), size).astype(np.float64, copy=False))


@kernel
def _argmax(values: Float64s | Int64s, groups: Int64s, best: Int64s) -> None:
    for position in range(len(values)):
        group = groups[position]
        if best[group] < 0 or values[position] > values[best[group]]:
            best[group] = position


def scatter_argmax(values: Tensor, groups: Tensor, size: int) -> Tensor:
    best = np.full(size, -1, np.int64)
    _argmax(
        view(values, torch.float64 if values.is_floating_point() else torch.int64),
        view(groups, torch.int64),
        best,
    )
    return torch.from_numpy(best)
