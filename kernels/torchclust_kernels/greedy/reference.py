import torch
from torch import Tensor

from ..contract.reference import contract
from ..sparse import Csr


def greedy_merges(adjacency: Csr, sizes: Tensor, penalty: float) -> tuple[Tensor, Tensor]:
    """Merge the two joined groups with the highest gain, weight − penalty · size · size, while any are joined.

    Returns the pairs, each group named by its lowest node and the lower first, and their gains.
    """
    sizes, names = sizes.clone(), torch.arange(adjacency.n_rows, device=sizes.device)
    pairs, gains = [names[:0].view(0, 2)], [sizes[:0].clone()]
    while adjacency.nnz:
        rows, cols = adjacency.rows(), adjacency.indices.long()
        scores = adjacency.values - penalty * (sizes[rows] * sizes[cols])
        best = scores.argmax(0, keepdim=True)
        kept, gone = torch.minimum(rows[best], cols[best]), torch.maximum(rows[best], cols[best])
        pairs.append(torch.stack([kept, gone], 1))
        gains.append(scores[best])
        sizes[kept] += sizes[gone]
        adjacency = contract(adjacency, torch.where(names == gone, kept, names), adjacency.n_rows)
    return torch.cat(pairs), torch.cat(gains)
