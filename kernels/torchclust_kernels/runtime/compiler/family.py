"""From the kernels of a family to one object file."""

import functools
import importlib
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
import numba

from ..code_files import ROOT
from ..compiled import Kernel, Step
from ..instructions import Instruction
from ..machine_code import target_machine
from . import intrinsics, lanewise, simd
from .entries import entry_module
from .signatures import signatures

OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
INSTRUCTIONS = vars(intrinsics) | vars(simd) | vars(lanewise)


def kernels_of(family: str) -> Iterator[Kernel]:
    for path in sorted(ROOT.glob(f"{family}/*/cpu*.py")):
        module = importlib.import_module(".".join(path.relative_to(ROOT.parent).with_suffix("").parts))
        for value in vars(module).values():
            if isinstance(value, Kernel) and value.function.__module__ == module.__name__:
                yield value


@functools.cache
def _dispatcher(step: Step) -> Any:
    """Numba's form of the function, with the steps and instructions that it names in their Numba forms too."""
    function = step.function
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        value = scope.get(name)
        if isinstance(value, Step):
            scope[name] = _dispatcher(value)
        elif isinstance(value, Instruction):
            scope[name] = INSTRUCTIONS[value.name]
    return numba.njit(**OPTIONS, **step.options)(FunctionType(function.__code__, scope))


def object_code(family: str) -> bytes:
    if numba.config.DISABLE_JIT:
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    kernels = {kernel.name: kernel for kernel in kernels_of(family)}
    linked, *modules = (module for kernel in kernels.values() for module in _modules(kernel))
    for module in modules:
        linked.link_in(module)
    for value in (*linked.functions, *linked.global_variables):
        if value.is_declaration and value.name.startswith(("numba_", "NRT_")):
            raise RuntimeError(f"a kernel of {family} needs {value.name} from Numba's runtime, which is not loaded")
        if not value.is_declaration and value.name not in kernels:
            value.linkage = "internal"  # other families have their own copies
    return target_machine(numba.config.CPU_NAME).emit_object(linked)


def _modules(kernel: Kernel) -> Iterator[Any]:
    dispatcher = _dispatcher(kernel)
    compiled = []
    for signature in signatures(kernel.function):
        dispatcher.compile(signature)
        compiled.append(dispatcher.overloads[signature])
        yield llvm.parse_assembly(dispatcher.inspect_llvm(signature))
    yield llvm.parse_assembly(str(entry_module(kernel.name, dispatcher.targetctx, compiled)))
