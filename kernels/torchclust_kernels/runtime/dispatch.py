"""Picks the implementation of an operation for the device of its first argument.

CPU tensors go to `cpu.py` once it is compiled. CUDA tensors go to `gpu.py` once it has passed its check on that device.
Everything else, and anything that fails, goes to `reference.py`. A matrix that ranks share goes to `ranks.py`.
"""

import functools
import importlib
import os
import pkgutil
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from subprocess import CalledProcessError
from types import ModuleType
from typing import Any, Literal, ParamSpec, TypeVar

import torch

from . import readiness
from .blocks import is_out_of_memory, retrying
from .compiled import UndeclaredSignature
from .contexts import full_precision
from .forking import prepare_for_forks
from .readiness import KernelWarning
from .remembered import recall, remember

P = ParamSpec("P")
R = TypeVar("R")
Function = Callable[..., Any]

# "triton" sends CPU tensors to `gpu.py` too, for Triton's interpreter.
MODES = ("auto", "reference", "triton")
NO_TOOLS = "it needs a C compiler and Python's headers: install gcc and python3-dev, or set CC"
Form = Literal["cpu", "gpu", "ranks"]
OPERATIONS: dict[str, Function] = {}
FORMS: dict[str, tuple[Form, ...]] = {}  # by operation: the modules beside its reference that implement it
_recorders: ContextVar[tuple[dict[str, str], ...]] = ContextVar("recorders", default=())
_faults: dict[tuple[str, str], str | None] = {}

prepare_for_forks()


def all_operations() -> dict[str, Function]:
    """Each operation's reference by name, also from the packages that nothing has imported yet."""
    root = importlib.import_module("torchclust_kernels")
    list(pkgutil.walk_packages(root.__path__, f"{root.__name__}."))  # which imports the packages, and no other module
    return OPERATIONS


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


def family_of(reference: Function) -> str:
    return reference.__module__.split(".")[1]


@functools.cache
def _sibling(reference: Function, name: str) -> str:
    return f"{reference.__module__.rpartition('.')[0]}.{name}"


@functools.cache
def _load(module: str) -> ModuleType:
    return importlib.import_module(module)


def triton_fault(reference: Function, device: torch.device) -> str | None:
    """Why the operation's Triton kernel cannot be used on the device; None once it has passed its check."""
    key = reference.__name__, str(device)
    if NO_TOOLS in _faults.values():
        return NO_TOOLS
    if key not in _faults:
        try:
            kernel = _load(_sibling(reference, "gpu"))
            if _has_passed(kernel, reference, device):
                _faults[key] = None
            else:
                _set_aside(key, "its result differs from the torch path's")
        except Exception as error:
            if not _is_tritons(error):
                raise
            _set_aside(key, error)
    return _faults[key]


def model_of(device: torch.device) -> str | None:
    return torch.cuda.get_device_name(device) if device.type == "cuda" else None


def _has_passed(kernel: Any, reference: Function, device: torch.device) -> bool:
    """Only a pass is remembered, since the cause of a failure may be mended."""
    name = reference.__name__
    model = model_of(device)
    if model and recall("passed", name, model):
        return True
    with full_precision():  # each gets arguments of its own, which it may change
        found = getattr(kernel, name)(*example_for(kernel, name, device))
        agrees = kernel.agree(found, reference(*example_for(kernel, name, device)))
    if model and agrees:
        remember(True, "passed", name, model)
    return agrees


def _is_tritons(error: Exception) -> bool:
    """Its compiler and its launcher raise errors of any type, so all count but those of memory and our own."""
    return not is_out_of_memory(error) and not type(error).__module__.startswith("torchclust")


def example_for(kernel: Any, operation: str, device: torch.device) -> tuple[Any, ...]:
    """A `gpu.py` with several operations has `examples`, by name."""
    return kernel.examples(device)[operation] if hasattr(kernel, "examples") else kernel.example(device)


def _set_aside(key: tuple[str, str], cause: str | Exception) -> None:
    if isinstance(cause, CalledProcessError) or re.search(r"find C\S* compiler|Python\.h", str(cause)):
        cause = NO_TOOLS
    elif isinstance(cause, Exception):
        cause = f"{type(cause).__name__}: {''.join(str(cause).strip().splitlines()[-1:]):.200}"
    is_news = cause not in _faults.values()  # a missing Triton is worth one warning, not one a kernel
    _faults[key] = cause
    if is_news:
        unused = "Triton" if cause == NO_TOOLS else f"the Triton kernel {key[0]}"
        message = f"{unused} is not used on {key[1]} ({cause}); the torch path runs instead"
        warnings.warn(message, KernelWarning, stacklevel=2)


def has_triton_kernel(reference: Function) -> bool:
    return "gpu" in FORMS[reference.__name__]


def wants_triton(device: torch.device) -> bool:
    return mode() == "triton" or (mode() == "auto" and device.type == "cuda")


def _wants_compiled(reference: Function, device: torch.device) -> bool:
    return mode() == "auto" and device.type == "cpu" and "cpu" in FORMS[reference.__name__]


def choose(reference: Function, device: torch.device) -> tuple[str, Function]:
    """The name of the path, and its function."""
    if wants_triton(device) and has_triton_kernel(reference) and triton_fault(reference, device) is None:
        return "triton", getattr(_load(_sibling(reference, "gpu")), reference.__name__)
    if _wants_compiled(reference, device) and readiness.is_ready(family_of(reference)):
        return "numba", getattr(_load(_sibling(reference, "cpu")), reference.__name__)
    return "torch", reference


def dispatched(reference: Callable[P, R], *forms: Form) -> Callable[P, R]:
    """Turn a function of `reference.py` into an operation that prefers its namesakes in the modules `forms`.

    They are declared, and loaded on first use, since importing a `gpu.py` needs Triton.
    """
    FORMS[reference.__name__] = forms
    OPERATIONS[reference.__name__] = reference

    @functools.wraps(reference)
    def operation(*args: P.args, **kwargs: P.kwargs) -> R:
        # A rank that tried again by itself would be out of step with the others.
        is_shared = hasattr(getattr(args[0], "adjacency", args[0]), "ranks")
        run = getattr(_load(_sibling(reference, "ranks")), reference.__name__) if is_shared else alone
        return run(*args, **kwargs)

    @retrying
    def alone(*args: P.args, **kwargs: P.kwargs) -> R:
        first: Any = args[0]
        path, implementation = choose(reference, first.device)
        for used in _recorders.get():
            used[reference.__name__] = path
        started = time.perf_counter()
        try:
            result = implementation(*args, **kwargs)
            if path == "torch" and _wants_compiled(reference, first.device):
                readiness.torch_seconds[family_of(reference)] += time.perf_counter() - started
            return result
        except UndeclaredSignature as error:
            warnings.warn(f"{error}: please report this; the torch path runs instead", KernelWarning, stacklevel=2)
            return reference(*args, **kwargs)
        except Exception as error:
            # Triton compiles again for other constants, so a kernel that passed its check can still fail to build.
            if path != "triton" or not _is_tritons(error):
                raise
            _set_aside((reference.__name__, str(first.device)), error)
        return alone(*args, **kwargs)

    return operation
