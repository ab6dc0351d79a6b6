"""The one place where arcs are checked and merged into the fields of a `Graph`."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, get_args

import torch
from torch import Tensor

from torchclust.utils.errors import InputError, LimitError, unknown
from torchclust_kernels.primitives.coalesce import Reduction, coalesce, mirrored
from torchclust_kernels.runtime.readiness import expect_edges
from torchclust_kernels.runtime.scratch import blockwise, with_values_through
from torchclust_kernels.sparse import Csr, wide_float

from .arcs import Arcs

MAX_NODES = 2**31 - 1
Fields = dict[str, Any]


def check_limits(combine: str, n_nodes: int) -> None:
    if combine not in get_args(Reduction):
        raise unknown("combine", combine, get_args(Reduction))
    if n_nodes > MAX_NODES:
        raise LimitError(f"the graph has {n_nodes:,} nodes, and the limit is {MAX_NODES:,}: split it first")


def plain_fields(
    sources: Tensor,
    targets: Tensor,
    weights: Tensor | None,
    names: Sequence[Hashable],
    combine: Reduction = "max",
    notes: Sequence[str] = (),
    frees_arcs: bool = False,
) -> Fields:
    """The plain graph of arcs between positions in `names`, on the arcs' device. `frees_arcs` empties their tensors."""
    check_limits(combine, len(names))
    spent = [tensor for tensor in (sources, targets, weights) if tensor is not None and frees_arcs]
    if weights is not None:
        weights = _checked_weights(weights, sources, targets, names)
    elif combine == "sum":
        weights = torch.ones(len(sources), dtype=wide_float(sources.device), device=sources.device)

    expect_edges(len(sources))
    sources = sources.int()
    targets = targets.int()
    is_loop = sources == targets
    if n_loops := int(is_loop.count_nonzero()):
        sources = sources[~is_loop]
        targets = targets[~is_loop]
        weights = None if weights is None else weights[~is_loop]

    values = torch.ones(1, device=sources.device).expand(len(sources)) if weights is None else weights
    shape = (len(names), len(names))
    sources, targets = torch.maximum(sources, targets), torch.minimum(sources, targets)
    has_weights = weights is not None
    for tensor in spent:
        tensor.set_(torch.UntypedStorage())
    pairs = coalesce(sources, targets, values, shape, combine)
    n_pairs = pairs.nnz
    n_repeats = len(sources) - n_pairs
    del sources, targets, values, weights, is_loop
    if has_weights and not bool(pairs.values.all()):
        pairs = pairs.keep(pairs.values > 0)
    notes = [*notes, *merging_notes(n_loops, n_repeats, n_pairs - pairs.nnz, combine)]
    adjacency = mirrored(pairs)
    del pairs
    return fields_of_symmetric(adjacency, names, n_pairs, combine, notes)


def merging_notes(n_loops: int, n_repeats: int, n_weightless: int, combine: str) -> list[str]:
    notes = {
        f"dropped {n_loops:,} self-loops": n_loops,
        f"merged {n_repeats:,} reversed or repeated edges by {combine}": n_repeats,
        f"{n_weightless:,} edges of weight 0 join nothing": n_weightless,
    }
    return [note for note, count in notes.items() if count]


def fields_of_symmetric(
    adjacency: Csr, names: Sequence[Hashable], n_pairs: int, combine: str, notes: list[str]
) -> Fields:
    """From the merged weights. `n_pairs` also counts the pairs of weight 0, which the matrix lacks."""
    smallest, largest = adjacency.extremes()
    if largest == math.inf:
        raise InputError(f"combine={combine!r} overflows these weights: scale them down")
    if smallest == largest:
        adjacency = adjacency.with_values(adjacency.values[:1].expand(adjacency.nnz))
    tiny = torch.finfo(torch.float32).tiny
    relative = with_values_through(adjacency, lambda own: (own / largest).float().clamp_(min=tiny))
    given = adjacency.values if smallest < largest else None
    if given is not None and given.dtype == torch.float64 and given.is_cpu and smallest / largest > tiny:
        given = blockwise(partial(_corrections, largest), relative.values, given)
    return {
        "_adjacency": relative,
        "_names": names,
        "_largest_weight": largest,
        "_given_weights": given,
        "_weightless_pairs": n_pairs - adjacency.nnz // 2,
        "_notes": tuple(notes),
    }


def _corrections(largest: float, relative: Tensor, given: Tensor) -> Tensor:
    """How many float64 values lie between each given weight and what its float32 fraction makes of it."""
    return (given.view(torch.int64) - (relative.double() * largest).view(torch.int64)).int()


def corrected(largest: float, relative: Tensor, corrections: Tensor) -> Tensor:
    """The weights as given."""
    return ((relative.double() * largest).view(torch.int64) + corrections).view(torch.float64)


def fields_of_kind(arcs: Arcs, directed: bool, signed: bool, combine: Reduction, notes: Sequence[str]) -> Fields:
    """The arcs of a bipartite graph all go from left to right, so it needs no directions besides."""
    sources, targets, weights, names, *_ = arcs
    is_directed = directed and arcs.is_right is None
    is_signed = signed and weights is not None and not weights.is_complex() and bool((weights < 0).any())
    if not (is_directed or is_signed):
        n_arcs = len(sources)
        plain = plain_fields(sources, targets, weights, names, combine, notes, arcs.is_disposable)
        if arcs.is_right is None:
            return with_note_on_directions(plain, n_arcs, arcs.is_directed)
        return plain | {"_is_right": arcs.is_right}
    if weights is None:
        weights = torch.ones(len(sources), device=sources.device)
    magnitudes = _checked_weights(weights.abs() if is_signed else weights, sources, targets, names)
    weights = magnitudes.where(weights >= 0, -magnitudes)
    is_edge = sources != targets
    sources = sources[is_edge].int()
    targets = targets[is_edge].int()
    weights = weights[is_edge]
    n_listed = len(sources)
    if is_directed and arcs.is_directed is False:
        sources, targets = torch.cat([sources, targets]), torch.cat([targets, sources])
        weights = weights.repeat(2)
    if not is_directed:
        sources, targets = torch.maximum(sources, targets), torch.minimum(sources, targets)
    listed = _merged(sources, targets, weights, len(names), combine)
    kept = listed.keep(listed.values != 0)
    positive = kept.keep(kept.values > 0)
    # An undirected input is in `kept` both ways round, and must not count twice.
    plain = plain_fields(
        positive.rows(), positive.indices, positive.values, names, "max" if arcs.is_directed is False else combine
    )
    notes = list(notes)
    if n_loops := len(is_edge) - n_listed:
        notes.append(f"dropped {n_loops:,} self-loops")
    if n_repeats := len(sources) - listed.nnz:
        notes.append(
            f"merged {n_repeats:,} {'repeated arcs' if is_directed else 'reversed or repeated edges'} by {combine}"
        )
    return plain | {
        "_weightless_pairs": listed.nnz - kept.nnz,
        "_notes": tuple(notes),
        "_matrix": kept if is_directed else mirrored(kept),
        "_is_directed": is_directed,
        "_is_signed": positive.nnz < kept.nnz,
        "_is_right": arcs.is_right,
    }


def with_note_on_directions(plain: Fields, n_arcs: int, is_directed: bool | None) -> Fields:
    is_listed_both_ways = n_arcs >= plain["_adjacency"].nnz + 2 * plain["_weightless_pairs"]
    if is_directed is False or (is_directed is None and is_listed_both_ways):
        return plain
    note = "directions were merged" if is_directed else "any directions were merged"
    return plain | {"_notes": (*plain["_notes"], note)}


def _merged(sources: Tensor, targets: Tensor, weights: Tensor, n_nodes: int, combine: Reduction) -> Csr:
    """Of signed weights, "max" keeps the one that is farthest from 0."""
    shape = n_nodes, n_nodes
    merged = coalesce(
        sources, targets, weights if combine == "max" else weights.to(wide_float(weights.device)), shape, combine
    )
    if combine != "max":
        return merged
    lowest = -coalesce(sources, targets, -weights, shape, "max").values
    return merged.with_values(merged.values.where(merged.values >= -lowest, lowest))


def _checked_weights(weights: Tensor, sources: Tensor, targets: Tensor, names: Sequence[Hashable]) -> Tensor:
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
