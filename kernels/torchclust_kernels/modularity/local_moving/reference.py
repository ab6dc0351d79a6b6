"""Synchronous local moving, after Gottesbüren and Hamann's deterministic partitioner.

A hash assigns each active node to one of a sweep's sub-rounds. All nodes of a sub-round choose from the same state,
and then move together.

A node's score in a cluster is its links to it, less the cost that the null model puts on joining it. The node takes
the neighbouring cluster with the highest score, if that is above 0 and beats staying. Failing that, node i takes the
label n + i if being alone beats staying. Scores are compared as float32, and among equals the highest of label XOR
the node's hash wins. Both are packed into one integer, so that one maximum finds the winner. The tests hold every
path to a verifier in plain Python, `tests/support/local_moving.py`.

Vertex pruning makes the long tail of sweeps with few moves cheap. A node that stays notes its margin: its links to
its home, less the best other score. Each move of a neighbour adds to its pressure the most that it can have taken
from that margin. The node is inactive while its margin exceeds the pressure and its cost at home. While many move,
all stay active.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.primitives.contract.reference import contract
from torchclust_kernels.primitives.random import derive, hashed
from torchclust_kernels.primitives.rows import take_rows
from torchclust_kernels.runtime.blocks import block_items
from torchclust_kernels.sparse import Csr, balanced_blocks, offsets, ranges

from .spec import LARGEST_COST, LOW_BITS, NO_MARGIN, TOLERANCE_SHIFT, NullModelGraph

SUB_ROUNDS = 4
BYTES_PER_ENTRY = 160


class State(NamedTuple):
    labels: Tensor
    totals: Tensor
    factors: Tensor
    bounds: Tensor | None  # in a refinement, the clusters that no subcommunity may leave
    is_crowded: bool  # this sweep keeps no margins
    # By node:
    turns: Tensor  # 1 + its sub-round in this sweep, or 0
    draws: Tensor  # its hash in this sweep
    margins: Tensor
    pressures: Tensor
    gains: Tensor  # what its last move promised


class Block(NamedTuple):
    """Nodes of one sub-round, and their entries."""

    nodes: Tensor
    owners: Tensor  # positions in `nodes`
    entries: Tensor


class Steps(NamedTuple):
    # The labels that the nodes want. It also keeps the margins.
    choose: Callable[[NullModelGraph, State, Block, int], Tensor]
    move: Callable[[NullModelGraph, State, Tensor, Tensor], None]


class Stop(NamedTuple):
    """What ends the sweeps. Moving a few nodes, or for small gains, is not worth another look at all."""

    min_gain: int
    most_counted: int  # of one move's gain, so that the sum cannot overflow
    few: int
    crowd: int  # so many moves never count as converged, and the next sweep keeps no margins

    @classmethod
    def of(cls, min_gain: int, n_nodes: int) -> "Stop":
        return cls(min_gain, min_gain << 12, n_nodes >> 11 if min_gain else 0, n_nodes // 3)


def edge_sums(adjacency: Csr, scale: float) -> Tensor:
    """Each row's weight, in units."""
    return offsets((adjacency.values * scale).long())[adjacency.indptr].diff()


def move_in_parts(
    model: NullModelGraph, labels: Tensor | None, seed: int, max_sweeps: int, min_gain: int
) -> tuple[Tensor, bool]:
    return sweep_until_converged(TORCH_STEPS, model, labels, seed, max_sweeps, min_gain)


def refine_clusters(model: NullModelGraph, labels: Tensor, seed: int) -> Tensor:
    """Split each cluster into connected subcommunities, each labelled with one of its nodes.

    In one sweep from single nodes, each that is still alone joins a subcommunity in its cluster that stays put.
    """
    return sweep_within(TORCH_STEPS, model, labels, seed)


def sweep_until_converged(
    steps: Steps, model: NullModelGraph, labels: Tensor | None, seed: int, max_sweeps: int, min_gain: int
) -> tuple[Tensor, bool]:
    state = _start(model, labels, None)
    is_active = None
    stop = Stop.of(min_gain, model.adjacency.n_rows)
    for sweep in range(max_sweeps):
        before = state.labels.clone()
        state = _sweep(steps, model, state, is_active, derive(seed, 0), sweep)
        has_moved = state.labels != before
        gains = state.gains.clamp(max=stop.most_counted) * has_moved
        n_moves, gain = torch.stack([has_moved.sum(), gains.sum()]).tolist()
        gain = model.peers.end_sweep(state.pressures, gain) if model.peers else gain
        is_crowded = n_moves > stop.crowd
        if n_moves <= stop.few or (not is_crowded and gain < min_gain * (sweep + 1) * n_moves):
            return state.labels, not n_moves
        is_active = None if state.is_crowded else _activate(model, state)
        state = state._replace(is_crowded=is_crowded)
    return state.labels, False


def sweep_within(steps: Steps, model: NullModelGraph, bounds: Tensor, seed: int) -> Tensor:
    return _sweep(steps, model, _start(model, None, bounds), None, derive(seed, 1), 0).labels


def _start(model: NullModelGraph, given: Tensor | None, bounds: Tensor | None) -> State:
    labels = torch.arange(model.adjacency.n_rows, device=model.device) if given is None else given.clone()
    by_node = labels.new_zeros(5, len(labels)).unbind()
    return State(labels, model.totals(labels), model.factors(), bounds, given is None, *by_node)


def _activate(model: NullModelGraph, state: State) -> Tensor:
    costs = _costs(state.factors, state.totals[:, state.labels] - model.sizes)
    is_active = state.margins - state.pressures < costs
    state.pressures.masked_fill_(is_active, 0)
    return is_active


def _sweep(steps: Steps, model: NullModelGraph, state: State, is_active: Tensor | None, seed: int, sweep: int) -> State:
    """With `is_active` None, all nodes are."""
    draws = hashed(seed, torch.arange(len(state.labels), device=model.device), sweep)
    turns = (draws >> 32) % SUB_ROUNDS + 1
    if is_active is None:
        state.pressures.zero_()
    else:
        turns *= is_active
    state = state._replace(turns=turns, draws=draws & LOW_BITS)
    peers = model.peers
    for turn, nodes, blocks in _sub_rounds(model.adjacency, peers.only_own(turns) if peers else turns):
        chosen = [steps.choose(model, state, block, turn) for block in blocks] if len(nodes) else [nodes]
        targets = chosen[0] if len(chosen) == 1 else torch.cat(chosen)
        if peers:
            moves = targets != state.labels[nodes]
            nodes, targets = peers.all_moves(nodes[moves], targets[moves])
        if len(nodes):
            steps.move(model, state, nodes, targets)
    return state


def _sub_rounds(adjacency: Csr, turns: Tensor) -> Iterator[tuple[int, Tensor, Iterator[Block]]]:
    """Each turn with its nodes. The device is waited for once, unless a turn needs several blocks."""
    turns, order = torch.sort(turns, stable=True)
    starts = adjacency.indptr[order]
    lengths = adjacency.lengths()[order]
    edges = torch.searchsorted(turns, torch.arange(1, SUB_ROUNDS + 2, device=turns.device))
    edges_on_host, entries_before = torch.stack([edges, offsets(lengths)[edges]]).tolist()
    budget = block_items(turns.device, BYTES_PER_ENTRY)

    first = edges_on_host[0]
    n_entries = entries_before[-1] - entries_before[0]
    whole = ranges(starts[first:], lengths[first:], n_entries) if n_entries <= budget else None

    def blocks(index: int, part: slice) -> Iterator[Block]:
        span = slice(*(count - entries_before[0] for count in entries_before[index : index + 2]))
        if whole is not None:
            yield Block(order[part], whole[0][span] - (part.start - first), whole[1][span])
        elif span.stop - span.start <= budget:
            yield Block(order[part], *ranges(starts[part], lengths[part], span.stop - span.start))
        else:
            for low, high in balanced_blocks(offsets(lengths[part]), budget):
                yield Block(order[part][low:high], *ranges(starts[part][low:high], lengths[part][low:high]))

    for index in range(SUB_ROUNDS):
        part = slice(*edges_on_host[index : index + 2])
        yield index + 1, order[part], blocks(index, part)


def _costs(factors: Tensor, totals: Tensor) -> Tensor:
    return (factors * totals.float()).clamp_(-LARGEST_COST, LARGEST_COST).long().sum(0)


def _choose(model: NullModelGraph, state: State, block: Block, turn: int) -> Tensor:
    nodes, owners, entries = block
    labels = state.labels
    neighbors = model.adjacency.indices[entries]
    homes = labels[nodes]
    draws = state.draws[nodes]
    clusters = labels[neighbors]
    units = (model.adjacency.values[entries] * model.scale).long()
    if state.bounds is not None:
        may_go = (state.turns[nodes] == turn)[owners] & (state.bounds[neighbors] == state.bounds[nodes][owners])
        units *= may_go & (state.turns[clusters] != turn)
    pairs, pair_of = torch.unique(clusters.add(owners, alpha=2**32), return_inverse=True)
    links = torch.zeros_like(pairs).scatter_add_(0, pair_of, units)
    choosers = pairs >> 32
    offered = pairs & LOW_BITS

    factors = state.factors[:, nodes]
    is_home = offered == homes[choosers]
    scores = links - _costs(factors[:, choosers], state.totals[:, offered])
    packed_scores = (offered ^ draws[choosers]).add_(scores.float().view(torch.int32), alpha=2**32)
    packed_scores *= (torch.minimum(links, scores) > 0) & ~is_home
    best = torch.zeros_like(nodes).scatter_reduce_(0, choosers, packed_scores, "amax")

    cost = _costs(factors, state.totals[:, homes] - model.sizes[:, nodes])
    bar = ((cost.abs() >> TOLERANCE_SHIFT) - cost).scatter_add_(0, choosers, links * is_home)
    rivals = (best >> 32).int().view(torch.float32)
    joins = (best > 0) & (rivals > bar.float())
    targets = torch.where(joins, (best & LOW_BITS) ^ draws, homes)
    if state.bounds is not None:
        return targets
    alone = nodes + len(labels)
    rivals = rivals.long()
    targets = torch.where(~joins & (_costs(factors, state.totals[:, alone]) < -bar), alone, targets)
    state.gains.scatter_(0, nodes, rivals - bar)
    if state.is_crowded:
        return targets

    if model.is_plain:  # where all other links together lose, a thread does not look for the best
        outside = torch.zeros_like(nodes).scatter_add_(0, choosers, links * ~is_home)
        rivals = torch.where(outside <= bar, outside, rivals)
    moves = targets != homes
    state.margins.scatter_(0, nodes, (bar + cost - rivals).masked_fill_(moves, NO_MARGIN))
    times = (clusters != targets[owners]).long() + (clusters == homes[owners])
    state.pressures.scatter_add_(0, neighbors.long(), torch.maximum(units * times, -2 * units) * moves[owners])
    return targets


def _move(model: NullModelGraph, state: State, nodes: Tensor, targets: Tensor) -> None:
    sizes = model.sizes[:, nodes]
    homes = state.labels[nodes]
    state.totals.scatter_add_(1, homes.expand_as(sizes), -sizes).scatter_add_(1, targets.expand_as(sizes), sizes)
    state.labels.scatter_(0, nodes, targets)
    if state.bounds is not None:  # a node that has been joined stays put
        state.turns.scatter_(0, targets, 0)


TORCH_STEPS = Steps(_choose, _move)


class Supernodes(NamedTuple):
    of_node: Tensor
    labels: Tensor  # by supernode: its cluster, numbered from 0 in the order of the given labels
    sizes: Tensor
    n_clusters: int


def number_groups(subcommunities: Tensor, labels: Tensor, sizes: Tensor) -> Supernodes:
    """Number the subcommunities, each of which lies in one cluster, by cluster and then by their own labels.

    The next level thus has the nodes of a cluster together in memory.
    """
    keys, of_node = torch.unique(subcommunities.add(labels, alpha=2**32), return_inverse=True)
    clusters, of_group = torch.unique_consecutive(keys >> 32, return_inverse=True)
    summed = sizes.new_zeros(len(sizes), len(keys)).scatter_add_(1, of_node.expand_as(sizes), sizes)
    return Supernodes(of_node, of_group, summed, len(clusters))


def renumber(model: NullModelGraph, positions: Tensor) -> NullModelGraph:
    """The same graph, with each node at its position."""
    order = torch.empty_like(positions).scatter_(0, positions, torch.arange(len(positions), device=positions.device))
    return model._replace(adjacency=take_rows(model.adjacency, order, positions), sizes=model.sizes[:, order])


def contract_exactly(adjacency: Csr, groups: Tensor, n_groups: int, scale: float) -> Csr:
    """`contract` for weights that are whole numbers of units: each sum is exact, and then rounded to float32.

    A sum of 0 may be left out.
    """
    return contract(adjacency, groups, n_groups)
