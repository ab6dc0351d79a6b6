import torch
from torch import Tensor

from ..shard import Shard
from . import components
from . import components_within as own_components


def components_within(adjacency: Shard, labels: Tensor) -> Tensor:
    """Each rank joins what its own rows join, and what any rank has found, until all agree."""
    ranks = adjacency.ranks
    lowest = own_components(adjacency.padded(), labels)
    while True:
        agreed = ranks.lowest(lowest.clone())
        if not ranks.total(not torch.equal(agreed, lowest)):
            return agreed
        lowest = components(lowest, agreed, len(lowest))[lowest]
