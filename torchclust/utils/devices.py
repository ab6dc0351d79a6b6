"""Choosing a device, and the threads of the CPU."""

import os
import re
from collections.abc import Callable
from typing import TypeVar

import psutil
import torch

from torchclust_kernels.runtime.limits import usable_cpus

from .errors import DeviceError, DeviceUnfitError, warn

T = TypeVar("T")


def resolve_device(device: str | torch.device, current: torch.device | None = None) -> torch.device:
    """The device that was asked for, checked to exist.

    "auto" leaves data on the accelerator where it `current`ly is, and otherwise takes CUDA
    when there is one that can be used. Finding that out starts CUDA.
    """
    if device == "auto":
        if current is not None and current.type != "cpu":
            return current
        return _usable_cuda() or torch.device("cpu")
    if str(device) == "cuda" and torch.cuda.device_count() > 1 and os.environ.get("LOCAL_RANK", "").isdecimal():
        device = f"cuda:{os.environ['LOCAL_RANK']}"  # under torchrun, each process takes its own
    try:
        wanted = torch.device(device)
    except (RuntimeError, TypeError) as error:
        raise DeviceError(f"device={device!r} is not a device: use 'auto', 'cpu', 'cuda' or 'cuda:1'") from error
    if wanted.type == "cpu":
        return torch.device("cpu")
    check_trustworthy(wanted)
    backend = getattr(torch, wanted.type, None)
    if not (hasattr(backend, "is_available") and backend and backend.is_available()):
        raise DeviceError(
            f"device={str(device)!r} is not available to torch {torch.__version__} on this machine: "
            "use device='cpu', or install a build of torch for your hardware"
        )
    if (wanted.index or 0) >= backend.device_count():
        raise DeviceError(
            f"device={str(device)!r} does not exist: this machine has {backend.device_count()} "
            f"of type {wanted.type}, numbered from 0"
        )
    return wanted


def _usable_cuda() -> torch.device | None:
    if not torch.cuda.is_available():
        return None
    device = resolve_device("cuda")
    try:
        start(device)
    except RuntimeError as error:  # as in a forked worker, or where another process has the GPU for itself
        _warn_of_cpu(f"{device} cannot be used ({first_sentence(error)})")
        return None
    return device


def start(device: torch.device) -> None:
    torch.zeros(1, device=device).item()


def first_sentence(error: Exception) -> str:
    return re.split(r"\. |\n", str(error).strip())[0][:200]


def or_on_cpu(run: Callable[[torch.device], T], device: torch.device, may_leave: bool) -> tuple[T, str | None]:
    """What `run` gives on the device, or else on the CPU, and then why."""
    try:
        return run(device), None
    except DeviceUnfitError as error:
        if not may_leave or device.type == "cpu":
            raise
        reason = str(error).rpartition(": ")[0]
    _warn_of_cpu(reason)
    return run(torch.device("cpu")), reason


def _warn_of_cpu(reason: str) -> None:
    warn(f"{reason}, so the job runs on the CPU; pass device='cpu' to go there at once")


def check_trustworthy(device: torch.device) -> None:
    if device.type == "mps" and torch.backends.mps.is_available() and not torch.backends.mps.is_macos_or_newer(15, 0):
        raise DeviceError(
            "device='mps' needs macOS 15 for minima and maxima of 64-bit integers: upgrade it, or use device='cpu'"
        )
    if device.type == "mps" and torch.__version__ < "2.13.0a0":  # compared as versions
        raise DeviceError(
            f"device='mps' needs torch 2.13, since {torch.__version__} adds 64-bit integers wrongly there: "
            "upgrade torch, or use device='cpu'"
        )


def fit_threads_to_limits() -> None:
    """torch starts with a thread for each core of the machine, whatever the quota. Any other number was chosen."""
    threads = torch.get_num_threads()
    usable = usable_cpus()
    is_chosen = os.environ.keys() & {"OMP_NUM_THREADS", "MKL_NUM_THREADS"}
    if threads > usable and not is_chosen and threads in (psutil.cpu_count(), psutil.cpu_count(logical=False)):
        torch.set_num_threads(usable)


fit_threads_to_limits()
