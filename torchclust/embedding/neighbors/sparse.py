"""The exact search among sparse points, such as counts of words. It runs on the host, in float64."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.runtime.threads import map_blocks

from .cloud import Neighbors

if TYPE_CHECKING:
    import scipy.sparse

BLOCK_BYTES = 16 << 20


class SparseCloud(NamedTuple):
    """Like a `Cloud`."""

    matrix: "scipy.sparse.csr_array"  # in units
    rows: Tensor
    is_cosine: bool
    unit: float

    @classmethod
    def of(cls, matrix: "scipy.sparse.csr_array", is_cosine: bool, largest: float) -> "SparseCloud":
        scaled = matrix / (largest or 1)
        scaled.eliminate_zeros()
        if is_cosine:
            scaled.data /= np.repeat(np.sqrt(_squared_norms(scaled)), np.diff(scaled.indptr))
        return cls(scaled, torch.arange(matrix.shape[0]), is_cosine, largest or 1)

    @property
    def n_points(self) -> int:
        return self.rows.shape[0]

    def among(self, numbers: Tensor) -> "SparseCloud":
        return self._replace(rows=self.rows[numbers])

    def points(self) -> "scipy.sparse.csr_array":
        return self.matrix[self.rows.numpy()]

    def is_zero(self) -> Tensor:
        return torch.from_numpy(np.diff(self.matrix.indptr) == 0)[self.rows]

    def first_copies(self) -> Tensor:
        points = self.points()
        rows = zip(*(np.split(part, points.indptr[1:-1]) for part in (points.indices, points.data)), strict=True)
        first_of: dict[bytes, int] = {}
        keys = (columns.tobytes() + values.tobytes() for columns, values in rows)
        return torch.tensor([first_of.setdefault(key, number) for number, key in enumerate(keys)])


class SparseSearch:
    """Like an `ExactSearch`."""

    def __init__(self, cloud: SparseCloud) -> None:
        self.cloud = cloud
        points = cloud.points()
        self.norms = _squared_norms(points)
        self.by_column = points.T.tocsr()

    def of(self, queries: SparseCloud, count: int) -> Neighbors:
        points = queries.points()

        def search(start: int, stop: int) -> tuple[Tensor, Tensor]:
            block = points[start:stop]
            squares = self.norms - 2 * (block @ self.by_column).toarray() + _squared_norms(block)[:, None]
            return torch.from_numpy(squares).topk(count, largest=False)

        size = block_items(torch.device("cpu"), 24 * len(self.norms), BLOCK_BYTES)
        squares, indices = zip(*map_blocks(search, queries.n_points, size, calls_torch=True), strict=True)
        return Neighbors(torch.cat(indices), torch.cat(squares).clamp_(min=0).sqrt_().float())


def _squared_norms(points: "scipy.sparse.csr_array") -> np.ndarray:
    return np.asarray(points.power(2).sum(1)).ravel()
