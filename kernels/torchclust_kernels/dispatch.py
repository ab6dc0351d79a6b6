"""Picks the implementation of an operation for the device of its first argument."""

import functools
import importlib
import importlib.util
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

import torch

P = ParamSpec("P")
R = TypeVar("R")

MODES = ("auto", "reference")
_recorders: ContextVar[tuple[dict[str, str], ...]] = ContextVar("recorders", default=())


def mode() -> str:
    """The setting of TORCHCLUST_KERNELS."""
    return os.environ.get("TORCHCLUST_KERNELS") or "auto"


@contextmanager
def recording() -> Iterator[dict[str, str]]:
    """Collect which path each operation took inside the block."""
    used: dict[str, str] = {}
    token = _recorders.set((*_recorders.get(), used))
    try:
        yield used
    finally:
        _recorders.reset(token)


@functools.cache
def _optional_module(name: str) -> ModuleType | None:
    return importlib.import_module(name) if importlib.util.find_spec(name) else None


def _choose(reference: Callable[..., Any], device: torch.device) -> tuple[str, Callable[..., Any]]:
    package = reference.__module__.rpartition(".")[0]
    if mode() != "reference" and device.type == "cpu":
        fused = getattr(_optional_module(f"{package}.cpu"), reference.__name__, None)
        if fused is not None:
            return "numba", fused
    return "torch", reference


def dispatched(reference: Callable[P, R]) -> Callable[P, R]:
    """Turn a function of `reference.py` into an operation that prefers its namesake in `cpu.py`."""

    @functools.wraps(reference)
    def operation(*args: P.args, **kwargs: P.kwargs) -> R:
        first: Any = args[0]
        path, implementation = _choose(reference, first.device)
        for used in _recorders.get():
            used[reference.__name__] = path
        return implementation(*args, **kwargs)

    return operation
