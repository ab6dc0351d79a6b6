"""Getting the CPU kernels into this process: from a file if there is one, and else from the compiler.

The code is plain object code, which llvmlite links in memory. Numba runs only in the compiler's own process.
"""

import ctypes
import functools
import os
import platform
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

from . import code_files, notices
from .limits import usable_cpus

# Each level needs these features, and those of the levels after it.
X86_LEVELS = {
    "x86-64-v4": ("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
    "x86-64-v3": ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"),
    "x86-64-v2": ("sse3", "ssse3", "sse4.1", "sse4.2", "popcnt", "cx16", "sahf"),
}
IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
ANY_PROCESSOR = "x86-64" if IS_X86 else "generic"
BUILT_PROCESSORS = tuple(X86_LEVELS) if IS_X86 else (ANY_PROCESSOR,)
MAX_COMPILERS = 4  # at once; each takes some 400 MB
# What `compiler/entries.py` calls. All are in Python's stable interface.
PYTHON_FUNCTIONS = (
    *("PyTuple_Size", "PyTuple_GetItem", "PyObject_GetAttrString", "PyCapsule_GetPointer", "Py_DecRef"),
    *("PyLong_AsUnsignedLongLongMask", "PyFloat_AsDouble", "PyObject_IsTrue", "Py_BuildValue", "PyBool_FromLong"),
    *("PyEval_SaveThread", "PyEval_RestoreThread", "PyErr_Occurred", "PyErr_Clear", "PyErr_BadArgument"),
)

origins: dict[str, tuple[str, Path | None]] = {}  # of each loaded family: its processor, and its folder if it has one
_lock = threading.RLock()


class Unavailable(Exception):
    """Machine code cannot be compiled or loaded here."""


@functools.cache
def processors() -> tuple[str, ...]:
    """Those whose code runs here, the fastest first."""
    features = _llvm().get_host_cpu_features() if IS_X86 else {}
    usable = [ANY_PROCESSOR]
    for level, needs in reversed(X86_LEVELS.items()):
        if not all(features.get(need) for need in needs):
            break
        usable.insert(0, level)
    return tuple(usable)


def load(family: str) -> bool:
    """Load the family from a file, unless that is done. False if there is none."""
    with _lock:
        if family in origins:
            return True
        for processor, folder in product(processors(), (code_files.BUILT, *code_files.cache_folders())):
            if code := code_files.read(folder, family, processor):
                _link(code)
                origins[family] = processor, folder
                return True
        return False


def load_or_compile(families: Sequence[str]) -> None:
    with _lock:
        missing = [family for family in families if not load(family)]
        while missing and notices.before_compiling:
            notices.before_compiling.pop()()
        jobs = [(family, processors()[0]) for family in missing]
        for (family, processor), code in zip(jobs, _compile_all(jobs), strict=True):
            taken = (
                folder for folder in code_files.cache_folders() if code_files.write(folder, family, processor, code)
            )
            _link(code)
            origins[family] = processor, next(taken, None)


def build(folder: Path) -> None:
    """Compile every family for every processor of this kind, as a wheel holds them."""
    jobs = [(family, processor) for family in code_files.families() for processor in BUILT_PROCESSORS]
    for job, code in zip(jobs, _compile_all(jobs), strict=True):
        if not code_files.write(folder, *job, code):
            raise Unavailable(f"cannot write to {folder}")


def _compile_all(jobs: Sequence[tuple[str, str]]) -> list[bytes]:
    """The code of each family for each processor."""
    pool = ThreadPoolExecutor(min(usable_cpus(), MAX_COMPILERS))
    try:
        return list(pool.map(lambda job: _compile(*job), jobs))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _compile(family: str, processor: str) -> bytes:
    # Numba's settings would change the code, but not the name of its file.
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_") or "_JIT" in name}
    settings |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": "", "OPENBLAS_NUM_THREADS": "1"}
    # The search path is this process's, which an isolated build would not pass on through PYTHONPATH.
    script = f"import sys; sys.path[:] = sys.argv[2:]; import {__package__}.compiler.__main__"
    command = [sys.executable, "-c", script, family, str(code_files.ROOT.parent), *filter(None, map(str, sys.path))]
    try:
        return subprocess.run(command, env=settings, stdin=subprocess.DEVNULL, capture_output=True, check=True).stdout
    except subprocess.CalledProcessError as error:
        details = error.stderr.decode(errors="replace").strip()
        failure = Unavailable(details.splitlines()[-1] if details else f"the compiler ended with {error.returncode}")
        failure.add_note(details)
        raise failure from None
    except OSError as error:
        raise Unavailable(f"cannot start the compiler: {error}") from error


def entry(name: str) -> Callable[[tuple[Any, ...]], Any]:
    """The kernel of this full name, as a function of the tuple of its arguments."""
    load_or_compile([name.split(".")[1]])
    address = _engine().get_function_address(name)
    if not address:
        raise LookupError(f"{name} was not compiled: a kernel belongs in a file whose name starts with cpu")
    return ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(address)


def _link(code: bytes) -> None:
    _engine().add_object_file(_llvm().ObjectFileRef.from_data(code))
    _engine().finalize_object()


@functools.cache
def _llvm() -> Any:
    try:
        import llvmlite.binding as llvm
    except (ImportError, OSError) as error:
        raise Unavailable(f"{type(error).__name__}: {error}") from error
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@functools.cache
def _engine() -> Any:
    llvm = _llvm()
    for name in PYTHON_FUNCTIONS:
        llvm.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(ANY_PROCESSOR))
    engine.close = lambda: None  # at exit, another thread may still be in a kernel
    return engine


def target_machine(processor: str) -> Any:
    """With the settings of Numba's own, which let code lie at any distance from what it calls."""
    llvm = _llvm()
    relocation = "static" if IS_X86 else "pic" if platform.machine().startswith("ppc") else "default"
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(processor, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)
