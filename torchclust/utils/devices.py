"""Choosing a device, and the threads of the CPU."""

import os

import psutil
import torch

from torchclust_kernels.runtime.limits import usable_cpus

from .errors import DeviceError


def resolve_device(device: str | torch.device, current: torch.device | None = None) -> torch.device:
    """The device that was asked for, checked to exist.

    "auto" leaves data on the accelerator where it `current`ly is, and otherwise takes CUDA
    when there is one.
    """
    if device == "auto":
        if current is not None and current.type != "cpu":
            return current
        device = "cuda" if torch.cuda.is_available() else "cpu"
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


def check_trustworthy(device: torch.device) -> None:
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
