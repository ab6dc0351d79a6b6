"""The one place where arcs are checked and merged into a `Graph`."""

import math
from collections.abc import Hashable, Sequence
from typing import get_args

import torch
from torch import Tensor

from torchclust_kernels.coalesce import Reduction, coalesce, mirrored
from torchclust_kernels.sparse import wide_float

from .errors import InputError, LimitError, unknown
from .graph import Graph

MAX_NODES = 2**31 - 1
BLOCK_ENTRIES = 1 << 21


def build_graph(
    sources: Tensor,
    targets: Tensor,
    weights: Tensor | None,
    names: Sequence[Hashable],
    combine: Reduction = "max",
    notes: Sequence[str] = (),
) -> Graph:
    """The plain graph of arcs between positions in `names`, on the arcs' device."""
    if combine not in get_args(Reduction):
        raise unknown("combine", combine, get_args(Reduction))
    if len(names) > MAX_NODES:
        raise LimitError(f"the graph has {len(names):,} nodes, and the limit is {MAX_NODES:,}: split it first")
    if weights is not None:
        weights = checked_weights(weights, sources, targets, names)
    elif combine == "sum":
        weights = torch.ones(len(sources), dtype=wide_float(sources.device), device=sources.device)

    sources = sources.int()
    targets = targets.int()
    notes = list(notes)
    is_loop = sources == targets
    if n_loops := int(is_loop.count_nonzero()):
        notes.append(f"dropped {n_loops:,} self-loops")
        sources = sources[~is_loop]
        targets = targets[~is_loop]
        weights = None if weights is None else weights[~is_loop]

    values = torch.ones(1, device=sources.device).expand(len(sources)) if weights is None else weights
    shape = (len(names), len(names))
    pairs = coalesce(torch.maximum(sources, targets), torch.minimum(sources, targets), values, shape, combine)
    n_pairs = pairs.nnz
    if n_repeats := len(sources) - n_pairs:
        notes.append(f"merged {n_repeats:,} reversed or repeated edges by {combine}")
    del sources, targets, values
    if weights is not None and not bool(pairs.values.all()):
        pairs = pairs.keep(pairs.values > 0)
        notes.append(f"{n_pairs - pairs.nnz:,} edges of weight 0 join nothing")

    adjacency = mirrored(pairs)
    adjacency = adjacency.with_values(adjacency.values.contiguous())
    largest = 1.0
    given = None
    if weights is not None and pairs.nnz:
        smallest = float(pairs.values.min())
        largest = float(pairs.values.max())
        if largest == float("inf"):
            raise InputError(f"combine={combine!r} overflows these weights: scale them down")
        given = adjacency.values if smallest < largest else None
        del pairs
        adjacency = adjacency.with_values(_relative(adjacency.values, largest))
    return Graph(adjacency, names, largest, given, n_pairs - adjacency.nnz // 2, tuple(notes))


def _relative(weights: Tensor, largest: float) -> Tensor:
    """Fractions of the largest in float32, worked out a block at a time, without a wide copy of all."""
    relative = torch.empty_like(weights, dtype=torch.float32)
    for part, wide in zip(relative.split(BLOCK_ENTRIES), weights.split(BLOCK_ENTRIES), strict=True):
        part.copy_(wide / largest)
    return relative.clamp_(min=torch.finfo(torch.float32).tiny)


def checked_weights(weights: Tensor, sources: Tensor, targets: Tensor, names: Sequence[Hashable]) -> Tensor:
    if weights.is_complex():
        raise InputError("the weights are complex numbers: pass their absolute values")
    if weights.shape != sources.shape:
        raise InputError(
            f"weight has shape {tuple(weights.shape)} for {len(sources):,} edges: give one number for each edge"
        )
    weights = weights.detach()
    if weights.dtype != torch.float32:
        weights = weights.to(wide_float(weights.device))
    lowest, highest = torch.stack(weights.aminmax()).tolist() if len(weights) else (0, 0)
    if not 0 <= lowest <= highest < math.inf:
        is_bad = ~(weights.isfinite() & (weights >= 0))
        n_bad = int(is_bad.sum())
        first = int(is_bad.nonzero()[0])
        value = float(weights[first])
        cause = "negative" if value < 0 else "NaN" if value != value else "infinite"
        raise InputError(
            f"edge {names[int(sources[first])]!r} - {names[int(targets[first])]!r} has the {cause} weight "
            f"{value:g} ({n_bad:,} bad in all): weights are similarities, finite and at least 0; "
            "drop or transform such edges, or ignore weights with weight=None"
            + ("; as_graph keeps negative ones with signed=True" if cause == "negative" else "")
        )
    return weights
