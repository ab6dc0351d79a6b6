import torch
from torch import Tensor

from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.sparse import Csr, balanced_blocks

BYTES_PER_ENTRY = 80


def components(sources: Tensor, targets: Tensor, n_nodes: int) -> Tensor:
    """For each node, the lowest node of its component. Directions do not matter.

    Each round hooks every root under the lowest root beside it and flattens the trees by
    pointer jumping, so the rounds grow with the logarithm of the size, not the diameter.
    """
    root = torch.arange(n_nodes, device=sources.device)
    while True:
        sources = root[sources]
        targets = root[targets]
        apart = (sources != targets).nonzero().squeeze(1)
        if not len(apart):
            return root
        sources = sources[apart]
        targets = targets[apart]
        root.scatter_reduce_(0, torch.maximum(sources, targets), torch.minimum(sources, targets), "amin")
        while not torch.equal(jumped := root[root], root):
            root = jumped[jumped]


def components_within(adjacency: Csr, labels: Tensor) -> Tensor:
    """The same for a symmetric matrix, without the entries between two labels."""
    root = torch.arange(adjacency.n_rows, device=adjacency.device)
    budget = max(block_items(adjacency.device, BYTES_PER_ENTRY), adjacency.n_rows)  # each block reads every root
    for start, stop in balanced_blocks(adjacency.indptr, budget):
        block = adjacency.slice(start, stop)
        rows = block.rows() + start
        cols = block.indices.where(labels[rows] == labels[block.indices], rows)
        root = components(root[rows], root[cols], len(root))[root]
    return root
