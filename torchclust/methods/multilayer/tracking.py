"""Following communities from one snapshot to the next."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from torchclust.core.clustering import Clustering

# A community lives on in one that holds this share of the members of the smaller of the two.
KINSHIP = 0.5


class Event(NamedTuple):
    """Between snapshot `time` − 1 and `time`, the communities `before` became those `after`."""

    time: int
    kind: str  # birth, death, merge or split
    before: tuple[int, ...]
    after: tuple[int, ...]


class Evolution(list[Clustering]):
    """A `Clustering` for each snapshot, in which a community keeps its number; and the `events` between them."""

    def __init__(self) -> None:
        super().__init__()
        self.events: list[Event] = []
        self._next_number = 0

    def _track(self, labels: Tensor, earlier: Tensor) -> Tensor:
        """Renumber the next snapshot's labels by the Hungarian method. `earlier` has each node's last label, or -1."""
        new = labels.cpu().numpy()
        old = earlier.cpu().numpy()
        old_sizes = np.bincount(self[-1].labels.cpu().numpy()) if self else np.zeros(0, np.int64)
        alive = np.flatnonzero(old_sizes)
        new_sizes = np.bincount(new)
        stayed = old >= 0
        cells = np.searchsorted(alive, old[stayed]), new[stayed]
        shared = scipy.sparse.coo_array(
            (np.ones(stayed.sum(), np.int32), cells), (len(alive), len(new_sizes))
        ).toarray()
        kin = shared * (shared >= KINSHIP * np.minimum.outer(old_sizes[alive], new_sizes))
        rows, columns = linear_sum_assignment(kin, maximize=True)
        numbers = np.full(len(new_sizes), -1)
        numbers[columns[kin[rows, columns] > 0]] = alive[rows[kin[rows, columns] > 0]]
        newborn = np.flatnonzero(numbers < 0)
        numbers[newborn] = self._next_number + np.arange(len(newborn))
        self._next_number += len(newborn)
        if self:
            goes_into = shared > old_sizes[alive, None] / 2
            comes_from = shared > new_sizes / 2
            self._record(goes_into, comes_from, alive, numbers)
        return torch.from_numpy(numbers).to(labels.device)[labels]

    def _record(self, goes_into: np.ndarray, comes_from: np.ndarray, old: np.ndarray, new: np.ndarray) -> None:
        """Both tables are old by new: where most of the old went, and where most of the new came from."""
        found = [("merge", old[goes_into[:, c]], new[[c]]) for c in np.flatnonzero(goes_into.sum(0) > 1)]
        found += [("split", old[[r]], new[comes_from[r]]) for r in np.flatnonzero(comes_from.sum(1) > 1)]
        named_old = {number for _, before, _ in found for number in before.tolist()}
        named_new = {number for _, _, after in found for number in after.tolist()}
        found += [
            ("birth", old[:0], np.array([number])) for number in np.setdiff1d(new, old) if number not in named_new
        ]
        found += [
            ("death", np.array([number]), new[:0]) for number in np.setdiff1d(old, new) if number not in named_old
        ]
        self.events += [
            Event(len(self), kind, tuple(before.tolist()), tuple(sorted(after.tolist())))
            for kind, before, after in found
        ]
