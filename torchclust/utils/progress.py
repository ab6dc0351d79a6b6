"""Progress bars."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

_levels: ContextVar[tqdm | None] = ContextVar("levels", default=None)


def progress_bar(shown: bool, title: str, total: int | None = None, unit: str = "it") -> tqdm:
    """A bar on standard error that vanishes when done; use it as a context manager."""
    return _Bar(desc=title, total=total, unit=unit, disable=not shown, leave=False, file=sys.stderr)


@contextmanager
def counting_levels(title: str) -> Iterator[None]:
    """A bar that each `count_level` inside moves on."""
    with progress_bar(True, title, unit="level") as bar:
        token = _levels.set(bar)
        try:
            yield
        finally:
            _levels.reset(token)


def count_level() -> None:
    if (bar := _levels.get()) is not None:
        bar.update()


class _Bar(tqdm):
    monitor_interval = 0  # no background thread in the user's process
