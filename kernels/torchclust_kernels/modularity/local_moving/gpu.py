"""A lane takes an entry, not a node, so a hub is spread over the whole device.

Links are summed in a hash table by integer atomics, in place of the torch path's sort. Which slot a pair gets
depends on the order of the lanes, but no sum and no packed score does.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from torchclust_kernels.primitives.examples import example_graph
from torchclust_kernels.primitives.hashing import reference as hashing
from torchclust_kernels.runtime.gpu_kernels import GpuKernel, lanes, launch
from torchclust_kernels.sparse import Csr, from_sorted

from . import reference
from . import spec as definitions
from .reference import Block, State, Steps
from .spec import NullModelGraph

LARGEST_COST = tl.constexpr(definitions.LARGEST_COST)
TOLERANCE_SHIFT = tl.constexpr(definitions.TOLERANCE_SHIFT)
NO_MARGIN = tl.constexpr(definitions.NO_MARGIN)
LOW_BITS = tl.constexpr(definitions.LOW_BITS)
GOLDEN = tl.constexpr(hashing.GOLDEN)


@triton.jit
def _add_to_table(table, n_slots, keys, units, is_used):
    """The table has a key above 0, or 0, and a sum for each slot."""
    slots = ((keys.to(tl.uint64) * GOLDEN) >> 24).to(tl.int64) % n_slots
    is_waiting = is_used
    while tl.max(is_waiting.to(tl.int32), 0) > 0:
        # This operation takes no mask, so a lane that is done asks for a key that no slot has.
        found = tl.atomic_cas(table + 2 * slots, tl.where(is_waiting, 0, -1).to(tl.int64), keys, sem="relaxed")
        is_waiting = is_waiting & (found != 0) & (found != keys)
        slots = tl.where(is_waiting, (slots + 1) % n_slots, slots)
    tl.atomic_add(table + 2 * slots + 1, units, mask=is_used, sem="relaxed")


@triton.jit
def _cost(factors, totals, sizes, n_nodes, nodes, clusters, IS_MEMBER: tl.constexpr, VECTORS: tl.constexpr):
    cost = tl.zeros(nodes.shape, tl.int64)
    for vector in tl.static_range(VECTORS):
        start = vector * n_nodes.to(tl.int64)
        total = tl.load(totals + 2 * start + clusters)
        if IS_MEMBER:
            total -= tl.load(sizes + start + nodes)
        product = tl.load(factors + start + nodes) * total.to(tl.float32)
        cost += tl.minimum(tl.maximum(product, -LARGEST_COST), LARGEST_COST).to(tl.int64)
    return cost


@GpuKernel
def _tally(
    count, nodes, owners, entries, columns, values, scale, labels, turns, bounds, turn, table, n_slots,
    REFINES: tl.constexpr, BLOCK: tl.constexpr,
):  # fmt: skip
    items, is_item = lanes(count, BLOCK)
    owner = tl.load(owners + items)
    entry = tl.load(entries + items)
    neighbor = tl.load(columns + entry)
    cluster = tl.load(labels + neighbor)
    is_used = is_item
    if REFINES:
        node = tl.load(nodes + owner)
        is_used = is_used & (tl.load(turns + node) == turn) & (tl.load(turns + cluster) != turn)
        is_used = is_used & (tl.load(bounds + neighbor) == tl.load(bounds + node))
    units = (tl.load(values + entry) * scale).to(tl.int64)
    _add_to_table(table, n_slots, ((owner + 1) << 32) + cluster, units, is_used)


@GpuKernel
def _score(
    count, nodes, table, labels, totals, factors, sizes, draws, n_nodes, packed_scores, insides, outsides,
    SUMS_OUTSIDE: tl.constexpr, VECTORS: tl.constexpr, BLOCK: tl.constexpr,
):  # fmt: skip
    slots, is_slot = lanes(count, BLOCK)
    key = tl.load(table + 2 * slots)
    links = tl.load(table + 2 * slots + 1)
    is_used = is_slot & (key != 0)
    owner = tl.maximum((key >> 32) - 1, 0)
    cluster = key & LOW_BITS
    node = tl.load(nodes + owner)
    is_home = cluster == tl.load(labels + node)
    tl.store(insides + owner, links, mask=is_used & is_home)
    if SUMS_OUTSIDE:
        tl.atomic_add(outsides + owner, links, mask=is_used & ~is_home, sem="relaxed")
    score = links - _cost(factors, totals, sizes, n_nodes, node, cluster, False, VECTORS)
    packed_score = (score.to(tl.float32).to(tl.int32, bitcast=True).to(tl.int64) << 32) + (
        cluster ^ tl.load(draws + node)
    )
    tl.atomic_max(
        packed_scores + owner, packed_score, mask=is_used & ~is_home & (links > 0) & (score > 0), sem="relaxed"
    )


@GpuKernel
def _decide(
    count, nodes, labels, totals, factors, sizes, draws, n_nodes, packed_scores, insides, outsides, targets, margins,
    gains, SUMS_OUTSIDE: tl.constexpr, REFINES: tl.constexpr, VECTORS: tl.constexpr, BLOCK: tl.constexpr,
):  # fmt: skip
    owners, is_owner = lanes(count, BLOCK)
    node = tl.load(nodes + owners)
    best = tl.load(packed_scores + owners)
    home = tl.load(labels + node)
    cost = _cost(factors, totals, sizes, n_nodes, node, home, True, VECTORS)
    bar = tl.load(insides + owners) - cost + (tl.abs(cost) >> TOLERANCE_SHIFT)
    score = (best >> 32).to(tl.int32).to(tl.float32, bitcast=True)
    joins = (best > 0) & (score > bar.to(tl.float32))
    target = tl.where(joins, (best & LOW_BITS) ^ tl.load(draws + node), home)
    if not REFINES:
        alone = node + n_nodes
        rival = score.to(tl.int64)
        leaves = ~joins & (_cost(factors, totals, sizes, n_nodes, node, alone, False, VECTORS) < -bar)
        target = tl.where(leaves, alone, target)
        tl.store(gains + node, rival - bar, mask=is_owner)
        if SUMS_OUTSIDE:
            outside = tl.load(outsides + owners)
            rival = tl.where(outside <= bar, outside, rival)
        tl.store(margins + node, tl.where(target == home, bar + cost - rival, NO_MARGIN), mask=is_owner)
    tl.store(targets + owners, target, mask=is_owner)


@GpuKernel
def _press(count, nodes, owners, entries, columns, values, scale, labels, targets, pressures, BLOCK: tl.constexpr):
    items, is_item = lanes(count, BLOCK)
    owner = tl.load(owners + items)
    entry = tl.load(entries + items)
    neighbor = tl.load(columns + entry)
    units = (tl.load(values + entry) * scale).to(tl.int64)
    home = tl.load(labels + tl.load(nodes + owner))
    target = tl.load(targets + owner)
    cluster = tl.load(labels + neighbor)
    pressure = tl.maximum(units * ((cluster != target).to(tl.int64) + (cluster == home).to(tl.int64)), -2 * units)
    tl.atomic_add(pressures + neighbor, pressure, mask=is_item & (target != home), sem="relaxed")


@GpuKernel
def _move_all(
    count, nodes, targets, labels, totals, sizes, turns, n_nodes,
    REFINES: tl.constexpr, VECTORS: tl.constexpr, BLOCK: tl.constexpr,
):  # fmt: skip
    owners, is_owner = lanes(count, BLOCK)
    node = tl.load(nodes + owners)
    target = tl.load(targets + owners)
    home = tl.load(labels + node, mask=is_owner, other=0)
    moves = is_owner & (target != home)
    for vector in tl.static_range(VECTORS):
        start = vector * n_nodes.to(tl.int64)
        size = tl.load(sizes + start + node)
        tl.atomic_add(totals + 2 * start + home, -size, mask=moves, sem="relaxed")
        tl.atomic_add(totals + 2 * start + target, size, mask=moves, sem="relaxed")
    tl.store(labels + node, target, mask=moves)
    if REFINES:
        tl.atomic_min(turns + target, 0 * target, mask=moves, sem="relaxed")


@GpuKernel
def _tally_groups(count, rows, columns, values, scale, groups, table, n_slots, BLOCK: tl.constexpr):
    entries, is_entry = lanes(count, BLOCK)
    one = tl.load(groups + tl.load(rows + entries))
    other = tl.load(groups + tl.load(columns + entries))
    units = (tl.load(values + entries) * scale).to(tl.int64)
    _add_to_table(table, n_slots, ((one + 1) << 32) + other, units, is_entry & (one != other))


def _choose(model: NullModelGraph, state: State, block: Block, turn: int) -> Tensor:
    _, columns, values, n_nodes = model.adjacency
    nodes = block.nodes
    n_entries = len(block.entries)
    refines = state.bounds is not None
    n_slots = 2 * n_entries
    n_vectors = len(model.sizes)
    table, *sums = nodes.new_zeros(2 * n_slots + 3 * len(nodes)).split([2 * n_slots, *3 * [len(nodes)]])
    targets = torch.empty_like(nodes)
    bounds = state.labels if state.bounds is None else state.bounds
    edges = (*block, columns, values, model.scale)
    sums_outside = model.is_plain and not refines
    scoring = state.labels, state.totals, state.factors, model.sizes, state.draws, n_nodes, *sums
    launch(_tally, n_entries, *edges, state.labels, state.turns, bounds, turn, table, n_slots, refines)
    launch(_score, n_slots, nodes, table, *scoring, sums_outside, n_vectors)
    launch(_decide, len(nodes), nodes, *scoring, targets, state.margins, state.gains, sums_outside, refines, n_vectors)
    if not state.is_crowded:
        launch(_press, n_entries, *edges, state.labels, targets, state.pressures)
    return targets


def _move(model: NullModelGraph, state: State, nodes: Tensor, targets: Tensor) -> None:
    changed = state.labels, state.totals, model.sizes, state.turns
    launch(
        _move_all, len(nodes), nodes, targets, *changed, len(state.labels), state.bounds is not None, len(model.sizes)
    )


def move_in_parts(
    model: NullModelGraph, labels: Tensor | None, seed: int, max_sweeps: int, min_gain: int
) -> tuple[Tensor, bool]:
    return reference.sweep_until_converged(Steps(_choose, _move), model, labels, seed, max_sweeps, min_gain)


def refine_clusters(model: NullModelGraph, labels: Tensor, seed: int) -> Tensor:
    return reference.sweep_within(Steps(_choose, _move), model, labels, seed)


def contract_exactly(adjacency: Csr, groups: Tensor, n_groups: int, scale: float) -> Csr:
    table = groups.new_zeros(2 * min(adjacency.nnz, n_groups**2), 2)
    entries = adjacency.rows(), adjacency.indices, adjacency.values
    launch(_tally_groups, adjacency.nnz, *entries, scale, groups, table, len(table))
    keys, sums = table[table[:, 0].nonzero().squeeze(1)].unbind(1)
    keys, order = torch.sort(keys)
    return from_sorted((keys >> 32) - 1, keys & definitions.LOW_BITS, sums[order].float() / scale, n_groups, n_groups)


def _example_model(device: torch.device) -> NullModelGraph:
    model = NullModelGraph.without_penalty(example_graph(400, device))
    sizes = reference.edge_sums(model.adjacency, model.scale)[None]
    return model._replace(sizes=sizes, penalties=(1 / int(sizes.sum()),))


def examples(device: torch.device) -> dict[str, tuple[Any, ...]]:
    model = _example_model(device)
    nodes = torch.arange(400, device=device)
    return {
        "move_in_parts": (model, nodes // 2, 1, 3, 0),
        "refine_clusters": (model, nodes % 3, 1),
        "contract_exactly": (model.adjacency, nodes % 50, 50, model.scale),
    }


def agree(found: Any, expected: Any) -> bool:
    if isinstance(found, tuple):
        return all(map(agree, found, expected))
    return torch.equal(found, expected) if isinstance(found, Tensor) else found == expected
