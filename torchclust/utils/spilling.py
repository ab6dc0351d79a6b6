"""Keeping a job within its memory, by putting its long arrays into mapped files."""

import errno
import os
import shutil
import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import psutil
import torch

from torchclust_kernels.runtime import scratch as scratch_files
from torchclust_kernels.runtime.communicator import Communicator

from .errors import InputError, LimitError
from .memory import Budget, trim_heap
from .options import FilePath, MemoryLimit
from .sizes import format_size

WATCH_SECONDS = 0.002
HEADROOM = 0.25  # the share of the memory left that mapped pages may take, which leaves the rest for sudden needs
LEAST_RELEASE = 32 << 20

_current: ContextVar["Room | None"] = ContextVar("room", default=None)


class Room:
    """The memory of one job, counted from its start."""

    def __init__(
        self, memory_limit: MemoryLimit, scratch: FilePath | None, progress: bool, ranks: Communicator
    ) -> None:
        self.ranks = ranks  # that share the reading of a graph
        self.progress = progress  # whether steps that only a large job has show a bar
        self.budget = Budget(memory_limit, torch.device("cpu"))
        self.folder = os.path.expanduser(scratch) if scratch is not None else None
        self._process = psutil.Process()
        self._ceiling = self._resident() + self.budget.n_bytes
        self._is_over = threading.Event()
        self._watcher: threading.Thread | None = None
        if self.folder is not None and not (os.path.isdir(self.folder) and os.access(self.folder, os.W_OK)):
            raise InputError(
                f"scratch={self.folder!r} is not a folder that can be written to: create it, or name another"
            )

    def holds(self, n_bytes: float) -> bool:
        return n_bytes <= self._ceiling - self._resident()

    def spill(self, disk_bytes: float, what: str) -> None:
        """From now on long arrays lie in files."""
        self.folder = self.folder or tempfile.gettempdir()
        if disk_bytes > (free := shutil.disk_usage(self.folder).free):
            raise LimitError(
                f"{what} does not fit in memory, and needs about {format_size(disk_bytes)} of disk where "
                f"{self.folder} has {format_size(free)}: name a larger folder with scratch=, or raise memory_limit"
            )
        scratch_files.folder.set(self.folder)
        self.watch()

    def watch(self) -> None:
        """Schedulers count mapped pages too, so a thread releases them whenever they add up."""
        if self._watcher is None:
            self._watcher = threading.Thread(target=self._release_pages, name="torchclust-pages", daemon=True)
            self._watcher.start()

    def close(self) -> None:
        self._is_over.set()
        if self._watcher:
            self._watcher.join()
            scratch_files.release_pages()

    def _resident(self) -> int:
        return self._process.memory_info().rss

    def _release_pages(self) -> None:
        # The kernels map pages during a release too, so one reading after it can be far too high.
        floors = deque([self._resident()], maxlen=8)
        while not self._is_over.wait(WATCH_SECONDS):
            resident = self._resident()
            floors[-1] = min(floors[-1], resident)
            floor = min(floors)
            if resident - floor > max(HEADROOM * (self._ceiling - floor), LEAST_RELEASE):
                scratch_files.release_pages()
                trim_heap()
                floors.append(self._resident())


@contextmanager
def room(
    memory_limit: MemoryLimit, scratch: FilePath | None, progress: bool = False, ranks: Communicator | None = None
) -> Iterator[Room]:
    """Steps of one job, such as reading and clustering, share the room of the outermost."""
    if outer := _current.get():
        yield outer
        return
    own = Room(memory_limit, scratch, progress, ranks or Communicator())
    tokens = _current.set(own), scratch_files.folder.set(None)
    try:
        yield own
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT) or scratch_files.folder.get() is None:
            raise
        raise LimitError(f"the disk of {own.folder} is full: name a larger folder with scratch=") from error
    finally:
        own.close()
        _current.reset(tokens[0])
        scratch_files.folder.reset(tokens[1])
