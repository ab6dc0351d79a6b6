"""The edges of earlier snapshots, which fade with time."""

from collections.abc import Hashable

import torch
from torch import Tensor

from torchclust.core.adjacency import induced
from torchclust.core.labels import compact
from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.sparse import Csr

from ..shared.multilevel.passes import leiden_labels
from ..shared.repair.modularity import move_by_modularity
from .snapshot import Snapshot

WEIGHT = 0.55  # of all the past, beside the present: from about 0.7 on, a sudden change is missed
FADING = 0.8  # at each snapshot
FORGOTTEN = 0.05  # an edge that has faded to this share of a fresh edge's mean weight
NESTED = 0.9  # the share of a community that must lie in another


class History:
    def __init__(self) -> None:
        self._position: dict[Hashable, int] = {}
        self._edges: Csr | None = None

    def blended(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with the past added to its union, between the nodes that it links. It then becomes past too."""
        now = snapshot.union
        if not now.nnz:
            return snapshot
        positions = [self._position.setdefault(name, len(self._position)) for name in snapshot.names]
        nodes = torch.tensor(positions).to(now.device)
        count = len(self._position)
        fresh = nodes[now.rows()], nodes[now.indices], now.values
        if self._edges is None:
            self._edges = coalesce(*fresh, (count, count))
            return snapshot
        faded = self._edges.to(now.device)
        faded = faded.keep(faded.values > FORGOTTEN * now.values.mean())
        earlier = coalesce(faded.rows(), faded.indices, FADING * faded.values, (count, count))
        self._edges = _plus(earlier, *fresh)
        past = induced(earlier, nodes)
        is_linked = now.lengths() > 0
        past = past.keep(is_linked[past.rows()] & is_linked[past.indices])
        weights = past.values * (WEIGHT / past.values.sum())
        return snapshot._replace(union=_plus(now, past.rows(), past.indices, weights))


def with_clear_events(labels: Tensor, present: Csr, blended: Csr, seed: int) -> Tensor:
    """The past would delay a merge or a split. So a community of the present alone stands if it is one of those."""
    own = leiden_labels(present, seed)
    cells, _ = compact(own * len(labels) + labels)
    in_cell, in_own, in_label = (scatter_count(groups, len(labels))[groups] for groups in (cells, own, labels))
    is_nested = in_cell >= NESTED * torch.minimum(in_own, in_label)
    is_clear = torch.zeros_like(own).scatter_add_(0, own, is_nested.long())[own] >= NESTED * in_own
    return move_by_modularity(blended, (len(labels) + own).where(is_clear, labels), seed)


def _plus(matrix: Csr, rows: Tensor, columns: Tensor, values: Tensor) -> Csr:
    entries = zip((matrix.rows(), matrix.indices, matrix.values), (rows, columns, values), strict=True)
    all_rows, all_columns, all_values = map(torch.cat, entries)
    return coalesce(all_rows, all_columns, all_values, (matrix.n_rows, matrix.n_rows))
