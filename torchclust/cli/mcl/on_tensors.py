"""A job of any size and with any flags, by the library's own MCL."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchclust._method import running
from torchclust.io.source.file import Source
from torchclust.methods.flow.rule import Rule, mcl_pruning
from torchclust.methods.flow.run import RunSettings
from torchclust.methods.flow.simulation import simulate_flow
from torchclust.utils.devices import or_on_cpu, resolve_device
from torchclust_kernels.sparse import Csr

from ..process import set_threads
from .flags import MAX_ROUNDS
from .matrix import arcs_and_loops, build_matrix

NO_LIMIT = 2**31 - 1
MEMORY_REMEDY = "keep less flow with a higher -I, or with lower -S and -R"


def cluster_on_tensors(
    source: Source, listed: list[np.ndarray], n_nodes: int, flags: dict[str, Any], progress: bool
) -> tuple[np.ndarray, str]:
    """The labels, and the device that found them."""
    set_threads(flags.get("-te"))
    device = resolve_device(flags["--device"])
    arcs, loops = arcs_and_loops(source, build_matrix(source, listed, n_nodes, flags), flags)

    def run(target: torch.device) -> tuple[np.ndarray, str]:
        with running("mcl", target):
            labels = _cluster(arcs.to(target), None if loops is None else loops.to(target), flags, progress)
            return labels.cpu().numpy(), str(target)

    return or_on_cpu(run, device, may_leave=flags["--device"] == "auto")[0]


def _cluster(arcs: Csr, loops: Tensor | None, flags: dict[str, Any], progress: bool) -> Tensor:
    if not arcs.n_rows:
        return arcs.indptr[:0]
    prune = 1 / flags["-P"] if flags["-P"] else 0.0
    pruning = mcl_pruning(prune, flags["-S"] or NO_LIMIT, flags["-R"], flags["-pct"] / 100)
    rule = Rule(flags["-I"], pruning, exact="--fast" not in flags)
    settings = RunSettings(MAX_ROUNDS, flags.get("--memory-limit"), flags.get("--checkpoint"), progress=progress)
    labels, _ = simulate_flow(arcs, rule, settings, MEMORY_REMEDY, loops)
    return _connected(arcs, labels) if flags.get("-force-connected") else labels


def _connected(arcs: Csr, labels: Tensor) -> Tensor:
    """For each node, the lowest node that reaches it inside its cluster. mcl follows directions here too."""
    rows = arcs.rows()
    columns = arcs.indices.long()
    is_inside = labels[rows] == labels[columns]
    rows = rows[is_inside]
    columns = columns[is_inside]
    lowest = torch.arange(arcs.n_rows, device=arcs.device)
    while not torch.equal(lower := lowest.scatter_reduce(0, columns, lowest[rows], "amin"), lowest):
        lowest = lower[lower]
    return lowest
