"""Products with dense matrices, in torch on every device."""

import math

import torch
from torch import Tensor

from torchclust_kernels.sparse import Csr, from_sorted

# CUDA takes the larger matrices of a batch one by one, each in many launches.
MAX_BATCHED_ROWS = 32


def multiply(matrix: Csr, dense: Tensor) -> Tensor:
    """matrix @ dense. `embedding_bag` adds in a fixed order on every device, which sparse layouts do not."""
    weights = matrix.values.to(dense.dtype).contiguous()
    starts = matrix.indptr[:-1].int() if matrix.nnz < 2**31 else matrix.indptr[:-1]
    return torch.nn.functional.embedding_bag(
        matrix.indices.to(starts.dtype), dense.contiguous(), starts, mode="sum", per_sample_weights=weights
    )


def in_two_steps(matrix: Csr) -> tuple[Csr, Csr]:
    """A matrix as short runs of its entries, and the sums of each row's runs. A GPU gives a row to a single thread."""
    marks = torch.arange(0, matrix.nnz, math.isqrt(matrix.nnz) + 1, device=matrix.device)
    cuts = torch.cat([matrix.indptr, marks]).sort().values
    runs = torch.arange(len(cuts) - 1, device=matrix.device, dtype=torch.int32)
    sums = Csr(torch.searchsorted(cuts, matrix.indptr), runs, matrix.values.new_ones(len(runs)), len(runs))
    return matrix._replace(indptr=cuts), sums


def membership(labels: Tensor, n_groups: int) -> Csr:
    """The matrix with a 1 at (label, item): `multiply` by it sums rows by group."""
    groups, members = torch.sort(labels, stable=True)
    return from_sorted(groups, members, torch.ones_like(members).float(), n_groups, len(labels))


def symmetric_eigenpairs(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Ascending, from the lower triangle."""
    is_slow_batch = matrix.shape[:-2].numel() > 1 and matrix.shape[-1] > MAX_BATCHED_ROWS
    on_host = is_slow_batch or matrix.device.type == "mps"  # which has no eigh
    values, vectors = torch.linalg.eigh(matrix.cpu() if on_host else matrix)
    return values.to(matrix.device), vectors.to(matrix.device)
