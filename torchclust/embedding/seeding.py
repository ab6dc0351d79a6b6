"""The first centres of k-means: greedy k-means++, and then moving the least needed to where they are most."""

import torch
from torch import Tensor

from torchclust_kernels.blocks import block_items
from torchclust_kernels.means import move_centres
from torchclust_kernels.nearest import nearest_centres
from torchclust_kernels.random import bits, derive, uniform
from torchclust_kernels.scatter import scatter_argmax

SEEDING_ROUNDS = 16
CANDIDATES = 2  # drawn for each seed
RELOCATIONS = 4


def first_centres(points: Tensor, k: int, seed: int) -> Tensor:
    centres = _seeds(points, k, seed)
    for _ in range(RELOCATIONS if k > 2 else 0):
        centres, n_moved = _relocated(points, centres)
        if not n_moved:
            break
    return centres


def _seeds(points: Tensor, k: int, seed: int) -> Tensor:
    """Each round draws candidates by squared distance, and keeps the best that do not serve the same points."""
    device, norms = points.device, points.square().sum(1)
    chosen = bits(derive(seed, 2), 1, device) % len(points)
    squares = (points - points[chosen]).square().sum(1)
    while len(chosen) < k:
        wanted = min(-(-k // SEEDING_ROUNDS), len(chosen), k - len(chosen))
        race = -uniform(derive(seed, 3, len(chosen)), (len(points),), device).log() / squares.clamp(min=1e-30)
        candidates = race.topk(min(CANDIDATES * wanted + 3, len(points)), largest=False).indices
        gains = torch.cat([
            torch.addmm(squares - norms, points[block], points.T, alpha=2).sub_(norms[block, None]).clamp_(min=0).sum(1)
            for block in candidates.split(block_items(device, 4 * len(points)))
        ])  # fmt: skip
        candidates = candidates[torch.argsort(gains, descending=True, stable=True)]
        apart = (
            torch.addmm(norms[candidates], points[candidates], points[candidates].T, alpha=-2) + norms[candidates, None]
        )
        is_shadowed = (apart < 0.8 * squares[candidates, None]).tril(-1).any(1)
        fresh = candidates[~is_shadowed][:wanted]
        chosen, squares = (
            torch.cat([chosen, fresh]),
            torch.minimum(squares, nearest_centres(points, points[fresh])[1]),
        )
    return points[chosen]


def means(points: Tensor, labels: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """And the number of points behind each; the mean of none is 0."""
    centres, counts, _ = move_centres(points, labels, points.new_zeros(k, points.shape[1]), points.new_zeros(k), 0)
    return centres, counts


def _ward(one: Tensor, one_count: Tensor, other: Tensor, other_count: Tensor) -> Tensor:
    """What the inertia rises by when two groups share a centre."""
    return (one - other).square().sum(1) * one_count * other_count / (one_count + other_count).clamp(min=1)


def _relocated(points: Tensor, centres: Tensor) -> tuple[Tensor, int]:
    """One step of Lloyd's; then merge close pairs of centres, and use the freed ones to halve broad clusters."""
    k, numbers = len(centres), torch.arange(len(centres), device=points.device)
    labels, squares = nearest_centres(points, centres)
    middles, counts = means(points, labels, k)
    centres = torch.where(counts[:, None] > 0, middles, centres)

    offsets = points - centres[labels]
    directions = offsets[scatter_argmax(squares, labels, k)]
    for _ in range(2):
        halves, sizes = means(points, 2 * labels + ((offsets * directions[labels]).sum(1) > 0), 2 * k)
        directions = halves[1::2] - halves[::2]
    gains = _ward(halves[::2], sizes[::2], halves[1::2], sizes[1::2])

    norms = centres.square().sum(1)
    partners = torch.cat([
        torch.addmm(norms, centres[block], centres.T, alpha=-2).scatter_(1, block[:, None], torch.inf).argmin(1)
        for block in numbers.split(block_items(points.device, 4 * k))
    ])  # fmt: skip
    is_pair = (partners[partners] == numbers) & (numbers < partners)
    costs, merged = torch.sort(
        _ward(centres, counts, centres[partners], counts[partners]).masked_fill(~is_pair, torch.inf),
        stable=True,
    )
    merged = merged[: int((costs < gains.sort(descending=True).values).sum())]
    gains, halved = torch.sort(
        gains.index_fill(0, torch.cat([merged, partners[merged]]), 0), descending=True, stable=True
    )
    n_moved = int((costs < gains)[: len(merged)].sum())
    merged, halved, freed = merged[:n_moved], halved[:n_moved], partners[merged[:n_moved]]
    centres[merged] = centres[merged].lerp(
        centres[freed], (counts[freed] / (counts[merged] + counts[freed]).clamp(min=1))[:, None]
    )
    centres[freed], centres[halved] = halves[2 * halved], halves[2 * halved + 1]
    return centres, n_moved
