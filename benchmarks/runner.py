"""Timing one case in a process of its own."""

import multiprocessing
import os
import re
import signal
import statistics
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

# A case is repeated up to five times, but not once it has taken this long in all.
REPEAT_SECONDS = 4.0
# Imported once, in the process that the cases are forked from.
PRELOADED = [
    "benchmarks.cases",
    "torchclust.api.cluster",
    "sklearn.cluster",
]


class Case(NamedTuple):
    """What a setup function returns. Only `run` is timed."""

    run: Callable[[], Any]
    warm_up: Callable[[], Any] | None = None  # loads the same code on a small input
    keep: Callable[[Any], Any] = lambda result: result  # the part of the result to send back


class Measurement(NamedTuple):
    seconds: float  # the median of the repeats
    megabytes: float  # the peak during the first run, beyond imports and input
    value: Any


class Runner(NamedTuple):
    device: str
    threads: int

    def __call__(
        self,
        setup: Callable[..., Case],
        *args: Any,
        repeats: int = 5,
        stop_after: float | None = None,
        **kwargs: Any,
    ) -> Measurement:
        """A case that is stopped has the value None."""
        os.environ["OMP_NUM_THREADS"] = str(self.threads)
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        with ProcessPoolExecutor(1, context) as pool:
            try:
                return pool.submit(_measure, self, setup, args, kwargs, repeats, stop_after).result()
            except BrokenProcessPool:
                if stop_after is None:
                    raise
                return Measurement(float(stop_after), float("nan"), None)


def resident_megabytes(field: str, process: int | str = "self") -> float:
    """VmRSS or VmHWM of a Linux process; NaN elsewhere."""
    with suppress(OSError):
        if match := re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text()):
            return int(match[1]) * 1.024e-3
    return float("nan")


def _measure(
    runner: Runner,
    setup: Callable[..., Case],
    args: tuple,
    kwargs: dict,
    repeats: int,
    stop_after: float | None,
) -> Measurement:
    import torch

    warnings.simplefilter("ignore")
    torch.set_num_threads(runner.threads)
    case = setup(runner, *args, **kwargs)
    if case.warm_up:
        case.warm_up()
    return _repeat(runner, case, repeats, stop_after)


def _repeat(runner: Runner, case: Case, repeats: int, stop_after: float | None) -> Measurement:
    import torch

    from torchclust.utils.memory import trim_heap

    on_gpu = runner.device.startswith("cuda")
    with suppress(OSError, AttributeError):
        trim_heap()
        Path("/proc/self/clear_refs").write_text("5")  # restarts the peak
    if on_gpu:
        torch.cuda.reset_peak_memory_stats(runner.device)
    before = resident_megabytes("VmRSS")
    megabytes = 0.0
    times: list[float] = []
    while len(times) < repeats and sum(times) < REPEAT_SECONDS:
        signal.setitimer(signal.ITIMER_REAL, stop_after or 0)  # ends the process, even inside C code
        started = time.perf_counter()
        result = case.run()
        if runner.device != "cpu":
            torch.accelerator.synchronize()
        times.append(time.perf_counter() - started)
        signal.setitimer(signal.ITIMER_REAL, 0)
        if len(times) == 1:
            megabytes = resident_megabytes("VmHWM") - before
            megabytes = max(megabytes, torch.cuda.max_memory_allocated(runner.device) / 1e6) if on_gpu else megabytes
    return Measurement(statistics.median(times), megabytes, case.keep(result))
