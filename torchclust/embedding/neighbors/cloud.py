"""Points as a search reads them: a block at a time, so that the user's array is never copied whole."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.neighbors.descent import LANES
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.sparse import wide_float

HOST_BLOCK_BYTES = 4 << 20  # which stay in cache from one step to the next
SAMPLED_POINTS = 4096
MOST_DECAY = 30  # so that no weight is 0


class Neighbors(NamedTuple):
    """A row for each query, with the nearest first. A short row ends in -1 and infinity."""

    indices: Tensor
    distances: Tensor

    @classmethod
    def none(cls, n_rows: int, count: int, device: torch.device) -> "Neighbors":
        shape = n_rows, count
        return cls(
            torch.full(shape, -1, device=device), torch.full(shape, torch.inf, dtype=torch.float32, device=device)
        )

    def fill(self, rows: Tensor, found: "Neighbors", renamed: Tensor) -> None:
        """Put what was found into these rows, with index i as `renamed[i]`."""
        count = found.indices.shape[1]
        self.indices[rows, :count] = renamed[found.indices].masked_fill_(found.indices < 0, -1)
        self.distances[rows, :count] = found.distances.float()

    def without(self, own: Tensor) -> "Neighbors":
        """One fewer in each row: the query itself, or else the last."""
        others = (self.indices == own[:, None]).byte().argsort(dim=1, stable=True)[:, :-1]
        return Neighbors(self.indices.gather(1, others), self.distances.gather(1, others))

    def reach(self) -> Tensor:
        """The distance to each row's last neighbour; 0 if it has none."""
        return self.distances.nan_to_num(posinf=0).amax(1)

    def weights(self, known_reach: Tensor) -> Tensor:
        """Of each edge, given the `reach` of the points that are chosen. Where one has none, the query's serves."""
        own = self.reach()[:, None]
        others = known_reach[self.indices]
        exponents = (self.distances / own).mul_(self.distances / others.where(others > 0, own)).nan_to_num_(0).float()
        return exponents.clamp_(max=MOST_DECAY).neg_().exp_().masked_fill_(self.indices < 0, 0)


class Cloud(NamedTuple):
    """Some rows of a matrix. A point's number is its position among them."""

    matrix: Tensor
    rows: Tensor
    is_cosine: bool  # each is scaled to length 1
    unit: float  # a power of two that brings the values near 1, where no square overflows

    @classmethod
    def of(cls, matrix: Tensor, is_cosine: bool, largest: float, device: torch.device) -> "Cloud":
        matrix = (matrix.to(wide_float(device)) if matrix.dtype == torch.float64 else matrix).to(device)
        most = 1000 if matrix.dtype == torch.float64 else 120
        unit = 2.0 ** min(max(math.frexp(largest)[1], -most), most)
        return cls(matrix, torch.arange(len(matrix), device=device), is_cosine, unit)

    @property
    def n_points(self) -> int:
        return self.rows.shape[0]

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    @property
    def device(self) -> torch.device:
        return self.matrix.device

    def among(self, numbers: Tensor) -> "Cloud":
        return self._replace(rows=self.rows[numbers])

    def at(self, numbers: Tensor | slice) -> Tensor:
        """In float32, unless that would lose digits."""
        is_narrow = self.matrix.element_size() < 4 or self.matrix.dtype == torch.float32
        rows = self.rows[numbers]
        points = self.matrix.index_select(0, rows.flatten()).view(*rows.shape, self.width)
        points = points.to(torch.float32 if is_narrow else wide_float(self.device)).mul_(1 / self.unit)
        return torch.nn.functional.normalize(points, dim=-1, eps=1e-30, out=points) if self.is_cosine else points

    def blocks(self, points_each: int = 1) -> Iterator[slice]:
        """Ranges of points, where the work on each takes room for so many."""
        most_bytes = HOST_BLOCK_BYTES if self.device.type == "cpu" else 1 << 30
        size = block_items(self.device, 8 * self.width * points_each, most_bytes)
        return (slice(start, start + size) for start in range(0, self.n_points, size))

    def map(self, work: Callable[[slice], Tensor], points_each: int = 1) -> Tensor:
        """A row for each point. Small results that were kept to be joined would pin the freed blocks between them."""
        nothing = work(slice(0, 0))
        results = nothing.new_empty(self.n_points, *nothing.shape[1:])
        for block in self.blocks(points_each):
            results[block] = work(block)
        return results

    def is_zero(self) -> Tensor:
        return self.map(lambda block: (self.matrix[self.rows[block]] == 0).all(1))

    def middle(self) -> Tensor:
        """Products are most precise around it. Unlike a mean, it is the same on any number of threads."""
        return self.at(slice(None, None, 1 + self.n_points // SAMPLED_POINTS)).median(0).values

    def centred(self, middle: Tensor) -> Tensor:
        """All the points in float32, as the kernels take them."""
        narrow = self.matrix.new_zeros(self.n_points, -(-self.width // LANES) * LANES, dtype=torch.float32)
        for block in self.blocks():
            narrow[block, : self.width] = self.at(block) - middle
        return narrow
