"""From spike trains to labels: binary decoding, Hamming similarity, and the label update."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.labels import by_size, component_labels, inverse, within_components
from torchclust.metrics.quality import cluster_weights
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.components import components
from torchclust_kernels.hamming import last_within
from torchclust_kernels.sparse import Csr

MOST_THRESHOLDS = 256
# Two thresholds are on one plateau if their partitions' modularities differ by less than this share.
FLATNESS = 0.005
LEAST_MODULARITY = 0.02


class Trains(NamedTuple):
    """Binary vectors of `length` bins, with rows in the order in which neurons serve as sources."""

    codes: Csr
    by_bin: Csr
    place: Tensor  # of each neuron among the rows

    @classmethod
    def decode(cls, steps: Tensor, neurons: Tensor, steps_per_bin: float, sources: Tensor) -> "Trains":
        """A bin is 1 if it holds a spike. Bins run from the first spike to the last."""
        bins, place = ((steps - steps[:1]).double() / steps_per_bin + 1e-9).long(), inverse(sources)
        length, rows, ones = (
            int(bins[-1]) + 1 if len(bins) else 1,
            place[neurons],
            torch.ones_like(bins).float(),
        )
        return cls(
            coalesce(rows, bins, ones, (len(place), length), "max"),
            coalesce(bins, rows, ones, (length, len(place)), "max"),
            place,
        )

    @property
    def length(self) -> int:
        return self.codes.n_cols

    def sweep_radii(self) -> list[int]:
        """Hamming distances up to that at which most neurons are near each other, whatever they share."""
        weights = self.codes.lengths().sort().values
        widest = min(int(weights[len(weights) // 2] + weights[-1 - len(weights) // 20]), self.length)
        return sorted({round(widest * step / (MOST_THRESHOLDS - 1)) for step in range(MOST_THRESHOLDS)})

    def radius(self, threshold: float) -> int:
        return math.floor((1 - threshold) * self.length + 1e-9)

    def propagate(self, radii: list[int]) -> Tensor:
        """The labels at each radius, after each neuron in turn gave its label to all within that distance.

        A source passes on what the last source before it gave it, and a neuron ends with what the last
        source near it passed on. Those are two look-ups, so no turn has to wait for another.
        """
        earlier, latest = last_within(self.codes, self.by_bin, torch.tensor(radii).to(self.place.device))
        shift = torch.arange(len(radii), device=earlier.device)[:, None] * len(self.place)
        passed_on = components(
            torch.arange(earlier.numel(), device=earlier.device), (earlier + shift).flatten(), earlier.numel()
        )
        return (passed_on[latest + shift] - shift)[:, self.place]


def choose_plateau(adjacency: Csr, labelings: Tensor) -> tuple[Tensor, int | None, list[int], list[float]]:
    """The labels from the best plateau and their place in the sweep; each threshold's clusters and modularity.

    Singletons and one cluster are the longest plateaus of all, so plateaus compete by length × modularity.
    Where none has any structure, each component is one cluster.
    """
    partitions = [by_size(within_components(adjacency, labels)) for labels in labelings]
    counts = [int(labels.max()) + 1 for labels in partitions]
    scores = [cluster_weights(adjacency, labels).modularity() for labels in partitions]

    def plateau(index: int) -> list[int]:
        return [
            other
            for other, score in enumerate(scores)
            if abs(score - scores[index]) <= FLATNESS * scores[index]
        ]

    best = max(range(len(scores)), key=lambda index: max(scores[index], 0) ** 8 * len(plateau(index)))
    if scores[best] < LEAST_MODULARITY:
        return component_labels(adjacency), None, counts, scores
    peak = max(scores[index] for index in plateau(best))
    tied = [index for index in plateau(best) if scores[index] == peak]
    return partitions[tied[len(tied) // 2]], tied[len(tied) // 2], counts, scores
