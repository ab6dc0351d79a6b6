"""Threads that share many short phases of work without going back to Python between them.

Tasks are numbered, and a thread takes the next number from a counter. It then waits until the tasks that this
one needs are done. Nothing waits for a thread as such, so a thread may join late or never.
"""

from collections.abc import Callable

import numpy as np
import torch

from .arrays import (
    Array,
)
from .compiled import jit_inline
from .instructions import fetch, fetch_add, give_way
from .threads import map_blocks

TAKEN = 0
DONE = 16  # in cache lines of their own
SPINS = 2000
ENTRIES_PER_THREAD = 1 << 15


def threads_for(n_entries: int) -> int:
    return max(1, min(torch.get_num_threads(), n_entries // ENTRIES_PER_THREAD))


def share(work: Callable[[int, Array], None], n_threads: int, first_task: int = 0) -> None:
    """Call `work(thread, counters)` on each thread."""
    counters = np.full(2 * DONE, first_task)
    map_blocks(lambda thread, _: work(thread, counters), n_threads, 1)


@jit_inline
def take_task(counters: Array) -> int:
    return fetch_add(counters, TAKEN, 1)


@jit_inline
def wait_for(counters: Array, n_done: int) -> None:
    spins = 0
    while fetch(counters, DONE) < n_done:
        spins += 1
        if spins > SPINS:
            give_way()


@jit_inline
def finish_task(counters: Array) -> None:
    fetch_add(counters, DONE, 1)
