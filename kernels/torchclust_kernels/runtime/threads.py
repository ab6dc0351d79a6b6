"""The thread pool.

Kernels release the GIL and run in blocks on plain threads. That keeps a second OpenMP runtime
out of the process, is safe under fork, and gives Ctrl-C a turn between blocks.
"""

import functools
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from .limits import usable_cpus

T = TypeVar("T")
R = TypeVar("R")


def n_threads() -> int:
    """torch's number. The readers of files share the pool, and a command may run them before it imports torch."""
    if torch := sys.modules.get("torch"):
        return torch.get_num_threads()
    chosen = os.environ.get("OMP_NUM_THREADS", "")
    return (chosen.isdecimal() and int(chosen)) or usable_cpus()


@functools.lru_cache(maxsize=4)
def _pool(_process: int, helpers: int) -> ThreadPoolExecutor:
    # Keyed by process, because threads do not survive a fork.
    return ThreadPoolExecutor(helpers, thread_name_prefix="torchclust")


def map_blocks(
    work: Callable[..., R],
    total: int,
    size: int,
    scratch: Callable[[], tuple[Any, ...]] = tuple,
    calls_torch: bool = False,
    most_threads: int | None = None,
) -> list[R]:
    """`work(start, stop, *scratch())` over `range(total)` in blocks; one scratch for each thread.

    With `calls_torch`, torch is held to one thread meanwhile, so that the two pools do not compete.
    """
    if 0 < total <= size and not calls_torch:
        return [work(0, total, *scratch())]
    pending = iter(range(0, total, size))
    results: dict[int, R] = {}

    def drain() -> None:
        try:
            buffers = None
            if calls_torch:
                sys.modules["torch"].set_num_threads(1)
            for start in pending:
                buffers = scratch() if buffers is None else buffers
                results[start] = work(start, min(start + size, total), *buffers)
        finally:
            for _ in pending:  # after a failure or Ctrl-C, the other threads find nothing left
                pass

    threads = n_threads()
    n_helpers = min(threads, -(-total // size), threads if most_threads is None else most_threads) - 1
    helpers = [_pool(os.getpid(), threads - 1).submit(drain) for _ in range(n_helpers)]
    try:
        drain()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
        if calls_torch:
            sys.modules["torch"].set_num_threads(threads)
    for helper in started:
        helper.result()
    return [results[start] for start in sorted(results)]


def map_items(work: Callable[[T], R], items: Sequence[T], in_threads: bool) -> list[R]:
    """For torch's work on each item. Much of that is indexing, which it does on one thread, so each takes an item."""
    if not in_threads:
        return list(map(work, items))
    return map_blocks(lambda index, _: work(items[index]), len(items), 1, calls_torch=True)


def block_rows(n_rows: int, work: int, smallest: int = 1 << 15) -> int:
    """The rows in a block. Each thread gets several blocks for balance, if each is worth waking it for."""
    n_blocks = max(1, min(work // smallest, max(8 * n_threads(), work >> 20)))
    return max(1, -(-n_rows // n_blocks))
