"""What a search for the shortest description gives to `auto`, for one graph or for many side by side."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

from torch import Tensor

LOWEST_OCTAVE = -4
PASSES = 4
TOLERANCE = 0.01
# "No structure" needs odds of a thousand to one, which a graph of a few edges cannot give for either answer.
DECISIVE = math.log(1000)
MIN_MODULARITY = 1e-9  # the model can also describe clusters that avoid each other, which are no communities


class Partitions(NamedTuple):
    """A partition of each graph. All but the labels have a value for each graph, and are on the host."""

    octaves: Tensor  # of the resolution, counted from 1
    lengths: Tensor  # infinite for a graph that was left out
    counts: Tensor  # of clusters
    converged: Tensor
    labels: Tensor  # by node; each is a node of the same graph, though not always of the same cluster

    def where(self, is_kept: Tensor, others: "Partitions", graph_of: Tensor) -> "Partitions":
        """These for the graphs that are kept, and the others for the rest."""
        figures = (own.where(is_kept, other) for own, other in zip(self[:-1], others[:-1], strict=True))
        labels = self.labels.where(is_kept.to(graph_of.device).index_select(0, graph_of), others.labels)
        return Partitions._make([*figures, labels])


class Search(Protocol):
    """One that has run."""

    components: Partitions
    shortest: Partitions  # of those with communities, or else the components
    has_structure: Tensor

    def at(self, octaves: Tensor) -> Partitions: ...
    def tried(self) -> Iterable[Partitions]: ...
