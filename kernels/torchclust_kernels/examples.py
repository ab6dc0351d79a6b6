"""What the `gpu.py` files share: inputs for their self-checks, and the launch context."""

from contextlib import AbstractContextManager, nullcontext

import torch

from .coalesce.reference import coalesce
from .random import bits
from .sparse import Csr


def launching_on(device: torch.device) -> AbstractContextManager[object]:
    """Triton launches on the current device, not on its tensors'."""
    return torch.cuda.device(device) if device.type == "cuda" else nullcontext()


def example_graph(n_nodes: int, device: torch.device) -> Csr:
    """A weighted graph with hubs, whose last node is isolated."""
    ones = bits(1, 4 * n_nodes, device) % (n_nodes - 1)
    others = (bits(2, 4 * n_nodes, device) % (n_nodes - 1)) ** 2 // n_nodes
    ones, others = ones[ones != others], others[ones != others]
    weights = ((ones + others) % 7 + 1) / 7
    return coalesce(torch.cat([ones, others]), torch.cat([others, ones]), weights.repeat(2), (n_nodes, n_nodes), "max")
