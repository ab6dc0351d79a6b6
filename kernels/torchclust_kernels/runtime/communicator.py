"""What the processes of one job say to each other."""

import torch
from torch import Tensor


class Communicator:
    """One process alone, for which every collective step is trivial. All ranks must take the same steps in order."""

    rank = 0
    size = 1

    def gather(self, values: Tensor) -> Tensor:
        """The values of all ranks, end to end."""
        return values

    def swap(self, values: Tensor, sent: list[int]) -> Tensor:
        """Send `sent[r]` of the values to rank r. Return what all ranks send here, end to end."""
        return values

    def summed(self, values: Tensor) -> Tensor:
        """Each rank's integers added up, in place."""
        return values

    def lowest(self, values: Tensor) -> Tensor:
        """The lowest of each rank's integers, in place."""
        return values

    def each(self, number: int) -> list[int]:
        """The number of each rank."""
        return self.gather(torch.tensor([int(number)])).tolist()

    def total(self, count: int) -> int:
        return sum(self.each(count))

    def maximum(self, values: Tensor) -> float:
        return float(self.gather(torch.cat([values, values.new_zeros(1)]).max()[None]).max())

    def meet(self) -> None:
        self.each(0)
