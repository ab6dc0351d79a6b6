"""How fast a device is at what a choice between two ways depends on."""

import functools
import math
import time

import torch

from .dispatch import model_of
from .remembered import recall, remember

SIDE = 2048
USUAL = 2  # times as long as in float32, as on a CPU


@functools.cache
def float64_slowdown(device: torch.device) -> int:
    """How many times as long a float64 product takes as is usual. Rounded and remembered, so that runs choose alike."""
    if not (model := model_of(device)):
        return 1
    if known := recall("float64", model):
        return known[0]
    ratio = _product_seconds(device, torch.float64) / _product_seconds(device, torch.float32) / USUAL
    slowdown = 4 ** round(math.log(max(ratio, 1), 4))
    remember([slowdown], "float64", model)
    return slowdown


def _product_seconds(device: torch.device, dtype: torch.dtype) -> float:
    matrix = torch.ones(SIDE, SIDE, dtype=dtype, device=device)
    times = []
    for _ in range(3):  # the first loads the library
        started = time.perf_counter()
        float((matrix @ matrix)[0, 0])
        times.append(time.perf_counter() - started)
    return min(times)
