"""The result of every method."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from torchclust.utils.errors import InputError, require
from torchclust.utils.table import SHOWN_ROWS, as_html
from torchclust_kernels.primitives.scatter import scatter_count

from .edges import names_at
from .graph import Graph
from .labels import as_labels, by_size

if TYPE_CHECKING:
    import pandas

SHOWN_MEMBERS = 5


class Clustering:
    """One cluster for each node. Methods return it; `Clustering.from_labels` wraps your own labels.

    Attributes:
        labels: int64 tensor on the graph's device, in the order of `nodes`. 0 is the largest cluster.
        info: plain values: the method, its options as resolved, the device, the kernels used,
            `iterations` and `converged`.
        details: what a method found besides the labels, such as levels or an embedding.
    """

    def __init__(
        self, labels: Tensor, names: Sequence[Hashable], info: dict[str, Any], details: dict[str, Any]
    ) -> None:
        self.labels = labels
        self.info = info
        self.details = details
        self._names = names

    @classmethod
    def from_labels(
        cls, graph: Graph, labels: Any, *, details: dict[str, Any] | None = None, **info: Any
    ) -> "Clustering":
        """Number the groups of `labels` by size, ties by lowest node position."""
        codes = as_labels(labels).to(graph.device)
        if len(codes) != graph.n_nodes:
            raise InputError(f"labels has {len(codes):,} entries for {graph.n_nodes:,} nodes: give one for each node")
        return cls(by_size(codes), graph._names, info, details or {})

    @cached_property
    def nodes(self) -> list[Any]:
        """The node names, as in `graph.nodes`."""
        return list(self._names)

    @property
    def sizes(self) -> Tensor:
        """The number of nodes under each label."""
        return scatter_count(self.labels, int(self.labels.max()) + 1 if len(self.labels) else 0)

    @property
    def n_clusters(self) -> int:
        """The number of clusters that have a node."""
        return int(torch.count_nonzero(self.sizes))

    def communities(self) -> list[set[Any]]:
        """The clusters as sets of node names, in the order of their labels."""
        return [set(members) for members in self._members()]

    def to_dict(self) -> dict[Any, int]:
        """The cluster of each node name."""
        return dict(zip(self._names, self.labels.tolist(), strict=True))

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas table with the columns `node` and `cluster`."""
        pandas = require("pandas", "tables", "to_frame")
        return pandas.DataFrame({"node": self.nodes, "cluster": self.labels.cpu().numpy()})

    def _members(self) -> list[list[Any]]:
        members: list[list[Any]] = [[] for _ in range(len(self.sizes))]
        for name, label in zip(self._names, self.labels.tolist(), strict=True):
            members[label].append(name)
        return [names for names in members if names]

    def __repr__(self) -> str:
        method = f", by {self.info['method']}" if "method" in self.info else ""
        return f"Clustering({len(self.labels):,} nodes in {self.n_clusters:,} clusters{method})"

    def _repr_html_(self) -> str:
        sizes, largest = self.sizes.sort(descending=True, stable=True)
        rows = []
        for label, size in zip(largest[: min(SHOWN_ROWS, self.n_clusters)].tolist(), sizes.tolist(), strict=False):
            first = (self.labels == label).nonzero()[:SHOWN_MEMBERS, 0].tolist()
            rows.append([label, size, ", ".join(map(str, names_at(self._names, first))) + ", …" * (size > len(first))])
        return as_html(repr(self), ["cluster", "size", "members"], rows, self.n_clusters)
