"""What the processes of one job say to each other."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import torch
from torch import Tensor

T = TypeVar("T")


class Communicator:
    """One process alone, for which every collective step is trivial. All ranks must take the same steps in order."""

    rank = 0
    size = 1

    def each(self, number: int) -> list[int]:
        """The number of each rank."""
        return [number]

    def gather(self, values: Tensor) -> Tensor:
        """The values of all ranks, end to end."""
        return values

    def swap(self, values: Tensor, sent: list[int], received: list[int]) -> Tensor:
        """Send `sent[r]` of the values to rank r, and receive `received[r]` from it."""
        return values

    def summed(self, values: Tensor) -> Tensor:
        """Each rank's integers added up, in place."""
        return values

    def lowest(self, values: Tensor) -> Tensor:
        """The lowest of each rank's integers, in place."""
        return values

    def expected(self, sent: list[int]) -> list[int]:
        """How many values each rank sends here, in a swap in which this one sends so many."""
        ones = [1] * self.size
        return self.swap(torch.tensor(sent), ones, ones).tolist()

    def total(self, count: int) -> int:
        return sum(self.each(count))

    def maximum(self, values: Tensor) -> float:
        return float(self.gather(torch.cat([values, values.new_zeros(1)]).max()[None]).max())

    def meet(self) -> None:
        self.each(0)

    def in_step(self, tasks: Iterable[T], idle: T) -> Iterator[T]:
        """This rank's tasks, and then the idle one for as long as another rank has any. There is at least one."""
        own = list(tasks)
        return iter(own + [idle] * (max(1, *self.each(len(own))) - len(own)))
