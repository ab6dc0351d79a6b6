"""Louvain or Leiden at several resolutions, where the lower ones build on the work of the highest."""

from typing import NamedTuple

import torch
from torch import Tensor

from torchclust_kernels.modularity.local_moving import number_groups
from torchclust_kernels.primitives.random import derive

from ..shared.multilevel.passes import finish_run, first_moves, one_pass, optimise, until_converged
from ..shared.multilevel.placement import localised
from ..shared.multilevel.quality import QualityFunction
from ..shared.multilevel.results import MultilevelResult, Pass, Settings, project

# A smaller graph is quick as it is, and each resolution is a run of its own.
MIN_ENTRIES = 200_000
# A base is the first level of a run to have at most this share of the nodes, or else its last.
BASE_SHARE = 0.05


class _Base(NamedTuple):
    merges: list[Tensor]
    quality: QualityFunction  # at resolution 1


class ResolutionPath:
    """The highest resolution so far gets a whole run. A lower one starts from that run's aggregated graph, its base.

    Its results are for `quality`, whose nodes the first run may reorder: `positions` then says where each is.
    """

    def __init__(self, quality: QualityFunction, settings: Settings) -> None:
        self.quality = quality
        self._settings = settings
        self.positions: Tensor | None = None
        self._runs: dict[float, Pass | _Base] = {}

    def at(self, resolution: float) -> MultilevelResult:
        above = min((run for run in self._runs if run > resolution), default=None)
        if above is None or self.quality.model.adjacency.nnz < MIN_ENTRIES:
            return self._whole_run(resolution)
        return self._from_base(self._base(above), resolution)

    def _whole_run(self, resolution: float) -> MultilevelResult:
        refine, _, _, seed = self._settings
        moved = first_moves(self.quality.at(resolution), None, refine, derive(seed, 0))
        if not self._runs:
            self.quality, moved, self.positions = localised(self.quality, moved)
        outcome = finish_run(self.quality.at(resolution), moved, self._settings, from_singles=True)
        self._runs[resolution] = outcome.best
        return outcome

    def _base(self, resolution: float) -> _Base:
        run = self._runs[resolution]
        if isinstance(run, _Base):
            return run
        merges = [merge for merge in run.merges if len(merge) > BASE_SHARE * self.quality.n_nodes]
        if len(merges) == len(run.merges):
            base = _Base(merges, run.top.on(run.top.model._replace(penalties=self.quality.model.penalties)))
        else:
            groups = project(merges, torch.arange(len(run.merges[len(merges)]))).to(self.quality.model.device)
            base = _Base(merges, self.quality.aggregated(number_groups(groups, groups, self.quality.model.sizes)))
        self._runs[resolution] = base
        return base

    def _from_base(self, base: _Base, resolution: float) -> MultilevelResult:
        """Clusters at two resolutions need not nest, so a whole pass follows the one on the base."""
        refine, _, _, seed = self._settings
        quality = self.quality.at(resolution)
        coarse = optimise(base.quality.at(resolution), None, self._settings._replace(max_iter=1)).best
        labels = project(base.merges, coarse.labels).to(quality.model.device)
        first = coarse._replace(merges=base.merges + coarse.merges, labels=labels)
        last = one_pass(quality, labels, refine, seed)
        converged = self._settings.tolerates(last.score - first.score, last.score)
        return until_converged(quality, MultilevelResult(first, last, 2, converged), self._settings)
