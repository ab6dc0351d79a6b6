"""One round of MCL on chosen rows of a sparse flow.

It is `expand_inflate` with the same matrix on both sides. The caller lists similar rows together, which
lets a CPU work on several at once, one in each vector lane.
"""

import torch

from torchclust_kernels.runtime.dispatch import choose, dispatched

from . import reference

square_rows = dispatched(reference.square_rows, "cpu", "gpu")


def path_on(device: torch.device) -> str:
    """Which implementation `square_rows` has there. What a product costs depends on it."""
    return choose(reference.square_rows, device)[0]
