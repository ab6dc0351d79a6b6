"""Timing one case in a process of its own."""

import ctypes
import multiprocessing
import os
import re
import statistics
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

# A case is repeated up to five times, but not once it has taken this long in all.
REPEAT_SECONDS = 4.0


class Case(NamedTuple):
    """What a setup function returns. Only `run` is timed."""

    run: Callable[[], Any]
    warm_up: Callable[[], Any] | None = None  # loads or compiles the same code on a small input
    keep: Callable[[Any], Any] = lambda result: result  # the part of the result to send back


class Measurement(NamedTuple):
    seconds: float  # the median of the repeats
    megabytes: float  # the peak during the first run, beyond imports and input
    value: Any


class Runner(NamedTuple):
    device: str
    threads: int

    def __call__(
        self, setup: Callable[..., Case], *args: Any, repeats: int = 5, **kwargs: Any
    ) -> Measurement:
        os.environ["OMP_NUM_THREADS"] = str(self.threads)
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(
            ["torchclust.api.cluster", "torchclust_kernels.compiled", "numba.np.arraymath", "scipy.sparse"]
        )
        with ProcessPoolExecutor(1, context) as pool:
            return pool.submit(_measure, self, setup, args, kwargs, repeats).result()


def resident_megabytes(field: str, process: int | str = "self") -> float:
    """VmRSS or VmHWM of a Linux process; NaN elsewhere."""
    with suppress(OSError):
        if match := re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text()):
            return int(match[1]) * 1.024e-3
    return float("nan")


def _measure(
    runner: Runner, setup: Callable[..., Case], args: tuple, kwargs: dict, repeats: int
) -> Measurement:
    import torch

    warnings.simplefilter("ignore")
    torch.set_num_threads(runner.threads)
    on_gpu = runner.device.startswith("cuda")
    case = setup(runner, *args, **kwargs)
    if case.warm_up:
        case.warm_up()
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    if on_gpu:
        torch.cuda.reset_peak_memory_stats(runner.device)
    before, megabytes = resident_megabytes("VmRSS"), 0.0
    times: list[float] = []
    while len(times) < repeats and sum(times) < REPEAT_SECONDS:
        started = time.perf_counter()
        result = case.run()
        if runner.device != "cpu":
            torch.accelerator.synchronize()
        times.append(time.perf_counter() - started)
        if len(times) == 1:
            megabytes = resident_megabytes("VmHWM") - before
            megabytes = (
                max(megabytes, torch.cuda.max_memory_allocated(runner.device) / 1e6) if on_gpu else megabytes
            )
    return Measurement(statistics.median(times), megabytes, case.keep(result))
