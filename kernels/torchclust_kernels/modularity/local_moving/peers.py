"""What ranks exchange while each moves the nodes of its own rows. All paths take these steps in the same order."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.runtime.communicator import Communicator


class Peers(NamedTuple):
    ranks: Communicator
    bounds: list[int]  # of the ranks' nodes

    @property
    def own(self) -> slice:
        return slice(*self.bounds[self.ranks.rank : self.ranks.rank + 2])

    def only_own(self, values: Tensor) -> Tensor:
        """With 0 for the nodes of other ranks."""
        kept = torch.zeros_like(values)
        kept[self.own] = values[self.own]
        return kept

    def all_moves(self, nodes: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """After each sub-round."""
        moves = self.ranks.gather(nodes << 32 | targets)
        return moves >> 32, moves & (2**32 - 1)

    def end_sweep(self, pressures: Tensor, gain: int) -> int:
        """Hand the pressures on other ranks' nodes over to those, and return the gain of all."""
        nodes = pressures.nonzero().squeeze(1)
        nodes = nodes[(nodes < self.own.start) | (nodes >= self.own.stop)]
        sent = (2 * torch.searchsorted(nodes.cpu(), torch.tensor(self.bounds)).diff()).tolist()
        pairs = self.ranks.swap(torch.stack([nodes, pressures[nodes]], 1).view(-1), sent)
        pressures.index_fill_(0, nodes, 0).scatter_add_(0, pairs[::2], pairs[1::2])
        return self.ranks.total(gain)
