"""Ranks as threads of one process, which start far sooner than processes do."""

import threading
from concurrent.futures import ThreadPoolExecutor

import torch

from torchclust.utils import ranks
from torchclust_kernels.runtime.communicator import Communicator


class ThreadRank(Communicator):
    def __init__(self, rank, slots, barrier):
        self.rank, self.size, self._slots, self._barrier = rank, len(slots), slots, barrier

    def _all(self, step, value):
        self._slots[self.rank] = step, value
        self._barrier.wait()
        steps, values = zip(*self._slots, strict=True)
        self._barrier.wait()
        assert set(steps) == {step}, steps
        return list(values)

    def gather(self, values):
        return torch.cat(self._all(("gather", values.dtype), values.clone()))

    def swap(self, values, sent):
        assert sum(sent) == len(values)
        parts = [parts[self.rank] for parts in self._all(("swap", values.dtype), values.clone().split(sent))]
        return torch.cat(parts)

    def summed(self, values):
        return values.copy_(sum(self._all("summed", values.clone())))

    def lowest(self, values):
        return values.copy_(torch.stack(self._all("lowest", values.clone())).amin(0))


def on_ranks(n_ranks, job):
    """What `job(communicator)` returns on each rank. Inside it, `distributed=True` finds these ranks."""
    slots, barrier = [None] * n_ranks, threading.Barrier(n_ranks, timeout=30)

    def run(rank):
        communicator = ThreadRank(rank, slots, barrier)
        ranks._current.set(communicator)
        try:
            return job(communicator)
        except BaseException:
            barrier.abort()
            raise

    with ThreadPoolExecutor(n_ranks) as pool:
        futures = [pool.submit(run, rank) for rank in range(n_ranks)]
    for future in futures:
        if future.exception() and not isinstance(future.exception(), threading.BrokenBarrierError):
            raise future.exception()
    return [future.result() for future in futures]
