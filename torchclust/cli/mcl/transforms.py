"""The steps of mcl's `-tf`, on the host."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
import torch

from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.scatter import scatter_max
from torchclust_kernels.sparse import Csr

from .flags import Step
from .weights import transform_values

JOINS: dict[str, Callable[..., torch.Tensor]] = {
    "#max": torch.maximum,
    "#min": torch.minimum,
    "#add": torch.add,
    "#mul": torch.mul,
}


def transform_matrix(matrix: Csr, steps: Sequence[Step]) -> Csr:
    for is_structural, run in groupby(steps, lambda step: step[0].startswith("#")):
        if is_structural:
            for name, number in run:
                matrix = without_zeros(_restructure(matrix, name, int(number)))
        else:
            values = transform_values(matrix.values.numpy(), list(run))
            matrix = without_zeros(matrix.with_values(torch.from_numpy(values)))
    return matrix


def without_zeros(matrix: Csr) -> Csr:
    return matrix if bool(matrix.values.all()) else matrix.keep(matrix.values != 0)


def without_loops(matrix: Csr) -> Csr:
    return matrix.keep(matrix.rows() != matrix.indices)


def _restructure(matrix: Csr, name: str, count: int) -> Csr:
    rows = matrix.rows()
    columns = matrix.indices.long()
    values = matrix.values
    shape = (matrix.n_cols,) * 2
    if name in ("#tp", "#rev"):
        return coalesce(columns, rows, values, shape)
    if name == "#selfrm":
        return without_loops(matrix)
    if name == "#selfmax":
        return _with_largest_loops(without_loops(matrix))
    if name in ("#knn", "#knnj", "#ceilnb") and count <= 0:
        return matrix
    if name == "#ceilnb":
        return _capped(matrix, count)
    if name == "#knnj":
        return _restructure(_nearest(matrix, count), "#max", 0)
    if name == "#knn":
        nearest = _nearest(matrix, count)
        return nearest.keep(_reverses(nearest) >= 0)
    if name == "#arcmax":
        return matrix.keep(values >= _reversed_values(matrix))
    # The rest join each arc with its reverse, which is 0 where it is absent.
    both = coalesce(torch.cat([rows, columns]), torch.cat([columns, rows]), torch.cat([values, 0 * values]), shape)
    return both.with_values(JOINS[name](both.values, _reversed_values(both)))


def _reverses(matrix: Csr) -> torch.Tensor:
    """The entry of each arc's reverse; -1 where there is none."""
    rows = matrix.rows()
    columns = matrix.indices.long()
    keys = rows * matrix.n_cols + columns
    wanted = columns * matrix.n_cols + rows
    found = torch.searchsorted(keys, wanted).clamp_(max=matrix.nnz - 1)
    return torch.where(keys[found] == wanted, found, -1)


def _reversed_values(matrix: Csr) -> torch.Tensor:
    return torch.cat([matrix.values, matrix.values.new_zeros(1)])[_reverses(matrix)]


def _with_largest_loops(matrix: Csr) -> Csr:
    rows = matrix.rows()
    nodes = torch.arange(matrix.n_rows)
    values = torch.cat([matrix.values, scatter_max(matrix.values, rows, len(nodes), empty=1)])
    return coalesce(torch.cat([rows, nodes]), torch.cat([matrix.indices, nodes]), values, (len(nodes), len(nodes)))


def _nearest(matrix: Csr, count: int) -> Csr:
    """Each row's `count` largest values, less any that tie with the next."""
    rows = matrix.rows()
    descending = matrix.values[np.lexsort((-matrix.values.numpy(), rows.numpy()))]
    is_long = matrix.lengths() > count
    bars = torch.full((matrix.n_rows,), -torch.inf)
    bars[is_long] = descending[matrix.indptr[:-1][is_long] + count]
    return matrix.keep(matrix.values > bars[rows])


def _capped(matrix: Csr, count: int) -> Csr:
    """The nodes with most neighbours go first, and an arc that one drops takes its reverse with it."""
    indptr = matrix.indptr.numpy()
    values = matrix.values.numpy()
    reverses = _reverses(matrix).numpy()
    lengths = np.diff(indptr)
    is_kept = np.ones(matrix.nnz + 1, bool)
    for node in np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths > count)]:
        entries = indptr[node] + np.flatnonzero(is_kept[indptr[node] : indptr[node + 1]])
        if len(entries) > count:
            dropped = entries[values[entries] <= np.partition(values[entries], -count - 1)[-count - 1]]
            is_kept[dropped] = is_kept[reverses[dropped]] = False
    return matrix.keep(torch.from_numpy(is_kept[:-1]))
