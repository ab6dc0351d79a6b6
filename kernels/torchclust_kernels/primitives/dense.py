"""Products with dense matrices, in torch on every device."""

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
