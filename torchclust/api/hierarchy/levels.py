"""The levels of a hierarchy, and the ids under which its communities go from one update to the next."""

import torch
from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.utils.table import Table, as_html
from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.random import hashed
from torchclust_kernels.primitives.scatter import scatter_argmax

COLUMNS = ["id", "level", "parent", "size", "status", "members"]
STATUSES = ("unchanged", "changed", "new")
UNCHANGED, CHANGED, NEW = range(3)


class Levels(list[Clustering]):
    """From coarse to fine. A cluster that the next level keeps is one community, with one id."""

    gone: list[int]  # the earlier ids that no community has now
    _n_ids: int  # ever given, so that none is given twice
    _strengths: Tensor | None = None  # by node, in which an update sees whose edges have changed

    @classmethod
    def of(cls, levels: list[Clustering], earlier: "Levels | None" = None, positions: Tensor | None = None) -> "Levels":
        """`positions` has each node's place among the earlier nodes, or -1."""
        own = cls(levels)
        own._n_ids = earlier._n_ids if earlier else 0
        above = torch.full_like(levels[0].labels, -1)
        for level in levels:
            level.details["parents"] = torch.empty_like(level.sizes).scatter_(0, level.labels, above)
            above = level.labels
        own._identify(_Earlier(earlier, positions) if earlier and positions is not None and len(positions) else None)
        former = earlier._all_ids() if earlier else torch.empty(0, dtype=torch.int64)
        own.gone = former[~torch.isin(former, own._all_ids())].unique().tolist()
        return own

    def _identify(self, earlier: "_Earlier | None") -> None:
        """Unchanged communities of any level have the first claim to an id, and then changed ones from the top down."""
        same = [earlier.same(level) if earlier else torch.full((len(level.sizes),), -1) for level in self]
        taken = torch.cat(same)
        above = taken.new_empty(2, 0)
        for depth, (level, ids) in enumerate(zip(self, same, strict=True)):
            is_first = self._is_first(depth)
            heirs = earlier.continued(level, depth, is_first & (ids < 0), taken) if earlier else ids
            taken = torch.cat([taken, heirs])
            statuses = torch.where(ids >= 0, UNCHANGED, torch.where(heirs >= 0, CHANGED, NEW))
            ids = ids.maximum(heirs)
            new = (is_first & (ids < 0)).nonzero()[:, 0]
            ids[new] = self._n_ids + torch.arange(len(new))
            self._n_ids += len(new)
            own = torch.stack([ids, statuses])
            above = own.where(is_first, above[:, level.details["parents"].cpu()]) if depth else own
            level.details["ids"] = above[0].to(level.labels.device)
            level.details["status"] = [STATUSES[status] for status in above[1].tolist()]

    def communities(self) -> Table:
        """A row for each community, on the first level that has it."""
        rows = []
        for depth, level in enumerate(self):
            parents = self[depth - 1].details["ids"][level.details["parents"]].tolist() if depth else None
            ids = level.details["ids"].tolist()
            members = level._members()
            for cluster in self._is_first(depth).nonzero()[:, 0].tolist():
                row = ids[cluster], depth, parents and parents[cluster], len(members[cluster])
                rows.append(dict(zip(COLUMNS, [*row, level.details["status"][cluster], members[cluster]], strict=True)))
        return Table(COLUMNS, rows, {})

    def _is_first(self, depth: int) -> Tensor:
        """By cluster: whether it differs from its parent."""
        sizes = self[depth].sizes
        return (sizes != (self[depth - 1].sizes[self[depth].details["parents"]] if depth else -1)).cpu()

    def _all_ids(self) -> Tensor:
        return torch.cat([level.details["ids"].cpu() for level in self])

    def _repr_html_(self) -> str:
        rows = [
            [depth, level.n_clusters, int(level.sizes[:1].sum()), *map(level.details["status"].count, STATUSES)]
            for depth, level in enumerate(self)
        ]
        caption = f"A hierarchy of {len(self[0].labels):,} nodes"
        return as_html(caption, ["level", "clusters", "largest", *STATUSES], rows)


class _Earlier:
    """Finds the communities of a changed graph among the earlier ones."""

    def __init__(self, earlier: Levels, positions: Tensor) -> None:
        self._levels = earlier
        self._positions = positions = positions.cpu()
        n_earlier = len(earlier[0].labels)
        self._keys = positions.where(positions >= 0, n_earlier + torch.arange(len(positions)))
        prints = torch.cat([_fingerprints(level, torch.arange(n_earlier)) for level in earlier])
        self._prints, order = prints.sort()
        self._ids = earlier._all_ids()[order]

    def same(self, level: Clustering) -> Tensor:
        """By cluster: the id of the earlier community with just its members, or -1."""
        prints = _fingerprints(level, self._keys)
        places = torch.searchsorted(self._prints, prints).clamp_(max=len(self._prints) - 1)
        return self._ids[places].where(self._prints[places] == prints, -1)

    def continued(self, level: Clustering, depth: int, is_open: Tensor, taken: Tensor) -> Tensor:
        """By open cluster: the free id of an earlier one on its level, of whose members it has most; or -1."""
        before = self._levels[min(depth, len(self._levels) - 1)]
        ids = before.details["ids"].cpu()
        is_old = self._positions >= 0
        ends = level.labels.cpu()[is_old], before.labels.cpu()[self._positions[is_old]]
        shared = coalesce(*ends, torch.ones(len(ends[0]), dtype=torch.float64), (len(is_open), len(ids)))
        is_most = 2 * shared.values > before.sizes.cpu()[shared.indices]
        shared = shared.keep(is_most & is_open[shared.rows()] & ~torch.isin(ids, taken)[shared.indices])
        best = scatter_argmax(shared.values, shared.rows(), len(is_open))
        return torch.cat([ids[shared.indices], ids.new_full((1,), -1)])[best]


def _fingerprints(level: Clustering, keys: Tensor) -> Tensor:
    """By cluster: a sum of 64 random bits for each member."""
    bits = hashed(0, keys) ^ hashed(1, keys) << 32
    return keys.new_zeros(len(level.sizes)).scatter_add_(0, level.labels.cpu(), bits)
