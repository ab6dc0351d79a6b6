"""Products with dense matrices, in torch on every device."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from .sparse import Csr, from_sorted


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
    on_host = matrix.device.type == "mps"  # which has no eigh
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
            backend.fp32_precision = setting  # type: ignore[union-attr]
