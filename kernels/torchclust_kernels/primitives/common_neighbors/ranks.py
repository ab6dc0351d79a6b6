import torch
from torch import Tensor

from torchclust_kernels.sparse import offsets

from ..shard import Shard
from . import count_shared as count_in_rows


def count_shared(sets: Shard, ones: Tensor, others: Tensor) -> Tensor:
    """Each rank fetches the rows of its part of the pairs."""
    pairs = torch.stack([ones.long(), others.long()]).tensor_split(sets.ranks.size, dim=1)[sets.ranks.rank]
    counts = []
    for start, stop in sets.in_blocks(offsets(sets.lengths()[pairs].sum(0))):
        rows, positions = torch.unique(pairs[:, start:stop], return_inverse=True)
        counts.append(count_in_rows(sets.fetch(rows), *positions))
    return sets.ranks.gather(torch.cat(counts))
