"""Products with dense matrices, in torch on every device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from .sparse import Csr, from_sorted

# CUDA takes the larger matrices of a batch one by one, each in many launches.
MOST_BATCHED_ROWS = 32


def multiply(matrix: Csr, dense: Tensor) -> Tensor:
    """matrix @ dense. `embedding_bag` adds in a fixed order on every device, which sparse layouts do not."""
    weights = matrix.values.to(dense.dtype)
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
    is_slow_batch = matrix.shape[:-2].numel() > 1 and matrix.shape[-1] > MOST_BATCHED_ROWS
    on_host = is_slow_batch or matrix.device.type == "mps"  # which has no eigh
    values, vectors = torch.linalg.eigh(matrix.cpu() if on_host else matrix)
    return values.to(matrix.device), vectors.to(matrix.device)


@contextmanager
def full_precision() -> Iterator[None]:
    """Keep float32 products in float32, even if the caller has turned on TF32, bfloat16 or autocast."""
    backends = [getattr(backend, "matmul", None) for backend in (torch.backends.cuda, torch.backends.mkldnn)]
    reduced = {
        backend: setting
        for backend in backends
        if (setting := getattr(backend, "fp32_precision", "")) in ("tf32", "bf16")
    }
    try:
        for backend in reduced:
            backend.fp32_precision = "ieee"  # type: ignore[union-attr]
        with torch._C._DisableAutocast():
            yield
    finally:
        for backend, setting in reduced.items():
            _restore(backend, setting)


def _restore(backend: Any, setting: str) -> None:
    """A setting that was only inherited must be so again, or the backend would ignore later changes from above."""
    backend.fp32_precision = "none"
    if backend.fp32_precision != setting:
        backend.fp32_precision = setting
