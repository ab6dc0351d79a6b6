"""Pruning and inflating a dense table of sums."""

import torch
from torch import Tensor

from ..expand import Pruning
from ..expand.reference_prune import inflated
from ..sparse import Csr, from_sorted


def prune_inflate(exact_sums: Tensor, inflation: float, pruning: Pruning) -> tuple[Csr, Tensor]:
    """The next flow of these rows, and their chaos."""
    sums = exact_sums.float()
    peak = sums.amax(1)
    spread = peak - torch.linalg.vector_norm(exact_sums, dim=1).square()
    least = (peak * pruning.least_share(inflation)).clamp_(min=torch.finfo(torch.float32).tiny)
    cut = torch.maximum(_cut(sums, least, pruning), least)
    cells = (sums >= cut[:, None]).view(-1).nonzero().squeeze(1)
    rows = cells // sums.shape[1]
    kept = from_sorted(rows, cells - rows * sums.shape[1], sums.view(-1).index_select(0, cells), *sums.shape)
    return inflated(kept, peak, inflation), (spread * kept.lengths()).float()


def _cut(sums: Tensor, least: Tensor, pruning: Pruning) -> Tensor:
    """The smallest sum that each row keeps. Only the rows that are too long are searched."""
    threshold = least.clamp(min=pruning.threshold)
    count, mass = _at_least(sums, threshold)
    recovers = (count < pruning.recover) & (mass < pruning.recover_mass)
    cut = torch.where(recovers, 0, threshold)
    if sums.shape[1] <= min(pruning.select, pruning.recover or pruning.select):
        return cut
    long = (recovers | (count > pruning.select)).nonzero().squeeze(1)
    if not len(long):
        return cut
    sums = sums.index_select(0, long)
    selected = _kth_largest(sums, pruning.select)
    count, mass = _at_least(sums, selected)
    recovers = recovers[long] | ((count < pruning.recover) & (mass < pruning.recover_mass))
    light = recovers.nonzero().squeeze(1)
    selected[light] = _kth_largest(sums.index_select(0, light), max(pruning.recover, 1))
    return cut.scatter_(0, long, torch.maximum(cut[long], selected))


def _at_least(sums: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
    """The count and the mass of each row's sums that reach its level."""
    reaches = torch.ge(sums, levels[:, None], out=torch.empty_like(sums))
    return reaches.sum(1), reaches.mul_(sums).sum(1)


def _kth_largest(sums: Tensor, k: int) -> Tensor:
    """0 where a row has no more than k."""
    if sums.shape[1] <= k:
        return sums.new_zeros(len(sums))
    return sums.topk(k, sorted=False).values.amin(1)
