"""The line of Python that makes a result again, for a report to show."""

from collections.abc import Mapping
from typing import Any

# These do not change the clusters.
INCIDENTAL = ("progress", "memory_limit", "scratch", "checkpoint", "distributed")


def call_of(function: str, method: str, options: Mapping[str, Any]) -> str:
    """An option that is no plain value stands as a variable of its own name."""
    given = {name: value for name, value in options.items() if value is not None and name not in INCIDENTAL}
    spelled = (f"{name}={repr(value) if _is_plain(value) else name}" for name, value in given.items())
    return f"tc.{function}({', '.join(['graph', repr(method), *spelled])})"


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= 100 and all(map(_is_plain, value))
    return type(value) in (bool, int, float, str, range, type(None))
