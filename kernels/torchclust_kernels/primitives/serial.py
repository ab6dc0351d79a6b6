"""Short steps between two threaded kernels, which on the CPU are left to NumPy.

torch would wake threads of its own. Those then spin for milliseconds, on the cores that the next kernel needs.
"""

import numpy as np
import torch
from torch import Tensor


def look_up(table: Tensor, positions: Tensor) -> Tensor:
    if positions.is_cpu:
        return torch.from_numpy(table.cpu().numpy().take(positions.numpy()))
    return table.to(positions.device).index_select(0, positions)


def singles(n_nodes: int, device: torch.device) -> Tensor:
    """Labels that leave each node alone."""
    return torch.from_numpy(np.arange(n_nodes)) if device.type == "cpu" else torch.arange(n_nodes, device=device)


def count_different(one: Tensor, other: Tensor) -> int:
    return int(np.count_nonzero(one.numpy() != other.numpy()) if one.is_cpu else (one != other).sum())
