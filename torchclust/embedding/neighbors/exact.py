"""The exact search. Products shortlist the neighbours, and differences, which do not cancel, rank them.

A product is only as precise as the points' distances from the middle. Where that leaves a shortlist in doubt, as for
tight groups far apart, it is made again by a slower and more precise way.
"""

import torch
from torch import Tensor

from torchclust_kernels.neighbors.lists import unpacked
from torchclust_kernels.neighbors.nearest import nearest_points
from torchclust_kernels.runtime.blocks import retrying
from torchclust_kernels.sparse import wide_float

from .cloud import Cloud, Neighbors

SPARE = 6  # on a shortlist
ROUNDINGS = 16  # a product is off by at most so many, of the size of its terms
TIE = 1e-4  # squared distances within this share of each other may fall either way
PRECISE_QUERIES = 256


class ExactSearch:
    def __init__(self, cloud: Cloud) -> None:
        self.cloud = cloud
        self.middle = cloud.middle()
        self.narrow = cloud.centred(self.middle)

    @retrying
    def of(self, queries: Cloud, count: int) -> Neighbors:
        length = min(count + SPARE, self.cloud.n_points)
        centred = queries.centred(self.middle)
        shortlist, rough = unpacked(nearest_points(centred, self.narrow, length))
        indices, squares = self._ranked(queries, shortlist, count)
        norms = centred.square().sum(1)
        doubtful = _doubtful(squares, rough, norms) if length < self.cloud.n_points else indices[:0, 0]
        for by_products in (True, False):
            if not len(doubtful):
                break
            again = queries.among(doubtful)
            shortlist, rough = self._precise_shortlist(again, length, by_products)
            indices[doubtful], squares[doubtful] = self._ranked(again, shortlist, count)
            doubtful = doubtful[_doubtful(squares[doubtful], rough, norms[doubtful])]
        return Neighbors(indices, squares.sqrt_())

    def squares_to(self, queries: Cloud, indices: Tensor) -> Tensor:
        """From each query to the points in its row."""
        return queries.map(
            lambda block: (self.cloud.at(indices[block]) - queries.at(block)[:, None]).square_().sum(2),
            indices.shape[1],
        )

    def _ranked(self, queries: Cloud, shortlist: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """Ties go to the lower index."""
        shortlist = shortlist.sort(1).values
        squares = self.squares_to(queries, shortlist)
        squares, order = squares.sort(dim=1, stable=True)
        return shortlist.gather(1, order[:, :count]), squares[:, :count].contiguous()

    def _precise_shortlist(self, queries: Cloud, length: int, by_products: bool) -> tuple[Tensor, Tensor]:
        wide = wide_float(queries.device)
        way = "use_mm_for_euclid_dist" if by_products else "donot_use_mm_for_euclid_dist"
        origin = self.middle.to(wide) * by_products
        found = []
        for first in range(0, queries.n_points, PRECISE_QUERIES):
            block = queries.at(slice(first, first + PRECISE_QUERIES)).to(wide) - origin
            best = block.new_empty(len(block), 0)
            indices = best.long()
            for tile in self.cloud.blocks(1 + PRECISE_QUERIES // self.cloud.width):
                distances = torch.cdist(block, self.cloud.at(tile).to(wide) - origin, compute_mode=way)
                numbers = torch.arange(distances.shape[1], device=block.device).expand_as(distances) + tile.start
                both = torch.cat([best, distances], 1)
                best, order = both.topk(min(length, both.shape[1]), largest=False)
                indices = torch.cat([indices, numbers], 1).gather(1, order)
            found.append((indices, best.square()))
        shortlists, squares = zip(*found, strict=True)
        return torch.cat(shortlists), torch.cat(squares)


def _doubtful(squares: Tensor, rough: Tensor, norms: Tensor) -> Tensor:
    """The queries for which a point that is off the shortlist may be nearer than the last that was chosen."""
    error = ROUNDINGS * torch.finfo(rough.dtype).eps * (norms + squares[:, -1])
    return (rough[:, -1] - error < (1 - TIE) * squares[:, -1]).logical_and_(squares[:, -1] > 0).nonzero().squeeze(1)
