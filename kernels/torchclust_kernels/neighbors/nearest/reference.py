import torch
from torch import Tensor

from torchclust_kernels.runtime.blocks import block_items

from ..lists.reference import packed

BYTES_PER_PAIR = 24


def nearest_points(queries: Tensor, points: Tensor, count: int) -> Tensor:
    """A list for each query. `count` is at most the number of points.

    Distances come from |q|² − 2q·p + |p|² in float32, so they are only as precise as those terms.
    """
    norms = squared_norms(points)
    numbers = torch.arange(len(points), device=points.device)
    lists = []
    for block in queries.split(block_items(points.device, BYTES_PER_PAIR * len(points))):
        squares = torch.addmm(norms, block, points.T, alpha=-2).add_(squared_norms(block)[:, None]).clamp_(min=0)
        lists.append(packed(numbers, squares).topk(count, largest=False).values)
    return torch.cat(lists)


def squared_norms(points: Tensor) -> Tensor:
    return torch.linalg.vector_norm(points, dim=1).square_()
