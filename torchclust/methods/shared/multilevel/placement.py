"""Where a level lies: on which device, and in which order in memory."""

import torch
from torch import Tensor

from torchclust_kernels.modularity.local_moving import MAX_SEQUENTIAL_NODES, number_groups, renumber

from .quality import QualityFunction

# The state of more nodes overflows a cache of 32 MB. A copy with each cluster's nodes together then pays.
MAX_CACHED_NODES = 1 << 20
# A level with fewer entries cannot fill an accelerator, and goes to the host.
MIN_DEVICE_ENTRIES = 1 << 17


def on_host_if_small(quality: QualityFunction, labels: Tensor | None) -> tuple[QualityFunction, Tensor | None]:
    adjacency = quality.model.adjacency
    if adjacency.device.type == "cpu" or (
        adjacency.n_rows > MAX_SEQUENTIAL_NODES and adjacency.nnz >= MIN_DEVICE_ENTRIES
    ):
        return quality, labels
    return quality.on(quality.model.to("cpu")), None if labels is None else labels.cpu()


def localised(quality: QualityFunction, labels: Tensor) -> tuple[QualityFunction, Tensor, Tensor | None]:
    """A large graph with its nodes in the order of the labels; the labels; and each node's new position, if any."""
    if quality.n_nodes <= MAX_CACHED_NODES:
        return quality, labels, None
    nodes = number_groups(torch.arange(len(labels), device=labels.device), labels, quality.model.sizes[:0])
    return quality.on(renumber(quality.model, nodes.of_node)), nodes.labels, nodes.of_node
