import torch
from torch import Tensor

from ..sparse import Csr

# A move must gain more than this share of the weights involved, so that rounding cannot cycle.
TOLERANCE = 1e-9


def sweep_in_order(adjacency: Csr, sizes: Tensor, order: Tensor, penalty: float) -> Tensor:
    """From single nodes, sweep until none moves. The quality is that of `moves`; a tie goes to the first neighbour."""
    labels, totals, has_moved = torch.arange(adjacency.n_rows, device=order.device), sizes.clone(), True
    while has_moved:
        has_moved = False
        for node in order.tolist():
            edges, home = adjacency.slice(node, node + 1), labels[node : node + 1].clone()
            clusters = torch.cat([home, labels[edges.indices]])
            totals[home] -= sizes[node]
            links = torch.zeros_like(sizes).index_add_(0, clusters[1:], edges.values.to(sizes.dtype))
            slack = TOLERANCE * (clusters == home)
            labels[node] = clusters[
                (links[clusters] * (1 + slack) - penalty * sizes[node] * totals[clusters] * (1 - slack)).argmax()
            ]
            totals[labels[node]] += sizes[node]
            has_moved |= bool(labels[node] != home)
    return labels
