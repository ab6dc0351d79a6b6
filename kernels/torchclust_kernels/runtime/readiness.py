"""Whether the CPU kernels of a family are to be used now. It is only in doubt while they have yet to be compiled.

Until compiling pays, the torch path runs. It pays once the torch path has taken as long as compiling would, or once
there is a large graph and a cache that keeps the result for later runs.
"""

import warnings
from collections import defaultdict

from . import code_files, machine_code
from .limits import address_space_cap

LARGE_EDGES = 50_000
SOURCE_BYTES_PER_SECOND = 2000  # that the compiler gets through

torch_seconds: defaultdict[str, float] = defaultdict(float)  # by family that was looked for in vain
fault: str | None = None  # why nothing more can be compiled
_has_large_graph = False


class KernelWarning(UserWarning):
    """A compiled kernel was set aside for the torch path."""


def expect_edges(n_edges: int) -> None:
    """Report the size of a graph that is about to be worked on."""
    global _has_large_graph
    _has_large_graph = _has_large_graph or (n_edges >= LARGE_EDGES and code_files.has_writable_cache())


def is_ready(family: str) -> bool:
    global fault
    needed = {family, code_files.SHARED}
    if needed <= machine_code.origins.keys():
        return True
    if fault:
        return False
    try:
        if family not in torch_seconds and all(map(machine_code.load, needed)):
            return True
        if torch_seconds[family] < code_files.source_bytes(family) / SOURCE_BYTES_PER_SECOND and not _has_large_graph:
            return False
        machine_code.load_or_compile(sorted(needed))
    except machine_code.Unavailable as error:
        fault = str(error)
        remedy = "memory is capped, so raise `ulimit -v`" if address_space_cap() else "repair or reinstall Numba"
        message = f"the CPU kernels cannot be used ({fault}), so the slower torch path runs: {remedy}"
        warnings.warn(message, KernelWarning, stacklevel=2)
    return not fault
