"""The processes that share one flow matrix: one alone, or the ranks of torch.distributed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import torch
import torch.distributed as dist
from torch import Tensor

from torchclust.core.errors import DeviceError, InputError, TorchclustError

# A rank that dies closes its connections and is noticed at once; one that falls silent, after this long.
PATIENCE = timedelta(minutes=30)


class Team:
    """A team of one, for which every collective step is trivial."""

    rank, size = 0, 1

    def gather(self, values: Tensor) -> Tensor:
        """The values of all ranks, end to end."""
        return values

    def swap(self, values: Tensor, sent: list[int], received: list[int]) -> Tensor:
        """Send `sent[r]` of the values to rank r, and receive `received[r]` from it."""
        return values

    def total(self, count: int) -> int:
        return count

    def maximum(self, values: Tensor) -> float:
        return float(self.gather(torch.cat([values, values.new_zeros(1)]).max()[None]).max())

    def meet(self) -> None:
        self.total(0)


class Ranks(Team):
    def __init__(self, device: torch.device) -> None:
        self.rank, self.size, self.device = dist.get_rank(), dist.get_world_size(), device

    def gather(self, values: Tensor) -> Tensor:
        ones = [1] * self.size
        counts = self.swap(torch.full((self.size,), len(values), device=self.device), ones, ones).tolist()
        return self.swap(values.repeat(self.size), [len(values)] * self.size, counts)

    def swap(self, values: Tensor, sent: list[int], received: list[int]) -> Tensor:
        answer = values.new_empty(sum(received))
        try:
            dist.all_to_all_single(answer, values.contiguous(), received, sent)
        except RuntimeError as error:
            raise DeviceError(
                f"rank {self.rank} lost contact with another rank ({error!s:.150}): "
                "start the job again, and it resumes if it has a checkpoint"
            ) from error
        return answer

    def total(self, count: int) -> int:
        ones = [1] * self.size
        return int(self.swap(torch.full((self.size,), int(count), device=self.device), ones, ones).sum())


@contextmanager
def assemble(distributed: bool, device: torch.device) -> Iterator[Team]:
    """Use the caller's process group if there is one, else open one from torchrun's environment."""
    if not distributed:
        yield Team()
    elif dist.is_available() and dist.is_initialized():
        yield Ranks(device)
    elif dist.is_available() and {"RANK", "WORLD_SIZE", "MASTER_ADDR"} <= os.environ.keys():
        if device.type == "cuda":
            torch.cuda.set_device(device)
        try:
            dist.init_process_group("nccl" if device.type == "cuda" else "gloo", timeout=PATIENCE)
        except (RuntimeError, ValueError) as error:
            raise TorchclustError(f"the ranks could not connect ({error!s:.200}): check torchrun's settings") from error
        try:
            yield Ranks(device)
        finally:
            dist.destroy_process_group()
    else:
        raise InputError("distributed=True needs several processes: start the program with torchrun")
