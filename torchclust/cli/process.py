"""A process that runs one command and nothing else, and so may be set up for that alone."""

import atexit
import gc
import os
import sys
from contextlib import suppress

import click

from torchclust.utils.sizes import format_size
from torchclust_kernels.runtime import notices
from torchclust_kernels.runtime.limits import address_space_cap, usable_cpus

from .shell import run, say

LEAST_ADDRESS_SPACE = 1_100_000_000


class _NoPandas:
    """Arrow imports pandas wherever it is installed. That takes longer than a small job, and no command needs it."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def launch(command: click.Command, name: str) -> None:
    # Importing torch makes a million objects, which the collector would go over again and again.
    gc.set_threshold(1_000_000)
    sys.meta_path.insert(0, _NoPandas())
    for setting, value in _settings().items():
        os.environ.setdefault(setting, value)
    if (cap := address_space_cap()) and cap < LEAST_ADDRESS_SPACE:  # then a library may abort without a word
        say(f"{name}: warning: memory is capped at {format_size(cap)} by `ulimit -v`, and loading torch takes 1 GB")
    if sys.stderr.isatty():
        notices.before_compiling.append(lambda: say(f"\r{name}: compiling kernels; later runs will find them ready"))
    run(command, name)
    _exit_at_once()


def _settings() -> dict[str, str]:
    """For libraries that read the environment as they load."""
    # Threads that spin while they wait take the CPU from those that work, wherever the machine is busy.
    settings = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_THREAD_TIMEOUT": "4"}
    settings["ARROW_DEFAULT_MEMORY_POOL"] = "system"  # its own reserves a gigabyte, and keeps what torch could reuse
    if usable_cpus() < (os.cpu_count() or 1):
        settings["OMP_NUM_THREADS"] = str(usable_cpus())
    if address_space_cap():  # each thread would reserve a large buffer
        settings["OPENBLAS_NUM_THREADS"] = "1"
    return settings


def set_threads(count: int | None) -> None:
    """For torch, and for the libraries that have yet to be imported."""
    if count and (torch := sys.modules.get("torch")):
        torch.set_num_threads(count)
    elif count:
        os.environ["OMP_NUM_THREADS"] = str(count)


def _exit_at_once() -> None:
    """Python would first take all of torch's objects apart."""
    atexit._run_exitfuncs()
    with suppress(OSError):  # which the usual exit reports
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
