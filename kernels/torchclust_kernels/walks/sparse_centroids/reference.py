import torch
from torch import Tensor

from torchclust_kernels.primitives.coalesce.reference import coalesce
from torchclust_kernels.primitives.keys import descending_keys
from torchclust_kernels.primitives.scatter.reference import scatter_argmax, scatter_sum
from torchclust_kernels.runtime.blocks import block_items

SLOTS = 8  # the most centres that have weight on one node


def strongest_centres(visits: Tensor, owners: Tensor, weights: Tensor, scales: Tensor) -> tuple[Tensor, Tensor]:
    """For each row, the centre with most weight on its nodes (the lowest among ties; -1 for none), and that weight."""
    winners = []
    sums = []
    for block in visits.split(block_items(visits.device, 128 * visits.shape[1] * owners.shape[1])):
        rows, steps, slots = ((owners[block] >= 0) & (block >= 0)[:, :, None]).nonzero(as_tuple=True)
        nodes = block[rows, steps]
        centres = owners[nodes, slots]
        totals = coalesce(rows, centres, weights[nodes, slots] * scales[centres], (len(block), len(scales)))
        best = scatter_argmax(totals.values, totals.rows(), len(block))
        winners.append(torch.nn.functional.pad(totals.indices, (0, 1), value=-1)[best])
        sums.append(torch.nn.functional.pad(totals.values, (0, 1))[best])
    return torch.cat(winners).long(), torch.cat(sums)


def reinforce(
    visits: Tensor, winners: Tensor, gains: Tensor, owners: Tensor, weights: Tensor, scales: Tensor
) -> Tensor:
    """Add `gains[row]` to the stored weight of `winners[row]` on each node of the row, in place.

    A node with no free slot gives up its weakest centre. Returns each centre's change in Σ stored weight².
    The centres must be about of unit length, or shorter.
    """
    n_slots = owners.shape[1]
    n_centres = len(scales)
    rows, steps = ((visits >= 0) & (winners >= 0)[:, None]).nonzero(as_tuple=True)
    nodes, positions = torch.unique(visits[rows, steps].long(), return_inverse=True)
    held, slots = (owners[nodes] >= 0).nonzero(as_tuple=True)
    old_centres = owners[nodes[held], slots]
    old_weights = weights[nodes[held], slots]
    entries = (
        torch.cat([held, positions]),
        torch.cat([old_centres, winners[rows]]),
        torch.cat([old_weights, gains[rows]]),
    )
    merged = coalesce(*entries, (len(nodes), n_centres))
    positions = merged.rows()
    order = torch.argsort(descending_keys(positions, merged.values * scales[merged.indices]), stable=True)
    ranks = torch.arange(merged.nnz, device=positions.device) - merged.indptr[positions]
    kept = (ranks < n_slots).nonzero().squeeze(1)
    cells = (nodes[positions[kept]], ranks[kept])
    centres = merged.indices[order[kept]]
    values = merged.values[order[kept]]
    change = scatter_sum(values.square(), centres, n_centres) - scatter_sum(
        old_weights.square(), old_centres, n_centres
    )
    owners.index_fill_(0, nodes, -1).index_put_(cells, centres)
    weights.index_fill_(0, nodes, 0).index_put_(cells, values)
    return change
