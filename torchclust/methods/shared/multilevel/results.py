"""What a run of Louvain or Leiden is asked for, and what it finds."""

from typing import NamedTuple

from torch import Tensor

from torchclust_kernels.primitives.serial import look_up

from .quality import QualityFunction


class Settings(NamedTuple):
    refine: bool  # Leiden, and not Louvain
    max_iter: int
    tolerance: float
    seed: int

    def tolerates(self, gain: float, score: float) -> bool:
        return gain <= self.tolerance * abs(score) + 1e-12


class Pass(NamedTuple):
    merges: list[Tensor]  # by level, each node's position on the next
    labels: Tensor  # the clusters, from 0
    top: QualityFunction  # on the graph of the clusters
    score: float

    def seen_from(self, positions: Tensor) -> "Pass":
        """For nodes that had these positions in the pass."""
        merges = [project([positions], self.merges[0]), *self.merges[1:]] if self.merges else [positions]
        return self._replace(merges=merges, labels=project([positions], self.labels))


class MultilevelResult(NamedTuple):
    first: Pass  # the one that built the clusters from single nodes, as each of Leiden's does
    best: Pass
    passes: int
    converged: bool

    def seen_from(self, positions: Tensor | None) -> "MultilevelResult":
        if positions is None:
            return self
        best = self.best.seen_from(positions)
        return self._replace(first=best if self.first is self.best else self.first.seen_from(positions), best=best)


def project(merges: list[Tensor], labels: Tensor) -> Tensor:
    """Labels of the nodes above these merges, for the nodes below them."""
    for positions in reversed(merges):
        labels = look_up(labels, positions)
    return labels
