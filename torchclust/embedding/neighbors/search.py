"""From any kind of points to each one's neighbours: choosing the search, and setting aside what it should not see."""

import time
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import torch
from torch import Tensor

from torchclust._method import running
from torchclust.convert.from_arrays import as_tensor
from torchclust.utils.devices import or_on_cpu, resolve_device
from torchclust.utils.errors import InputError, warn
from torchclust_kernels.runtime.readiness import expect_edges

from ..points import as_matrix, row_names
from .approximate import approximate_neighbors
from .cloud import Cloud, Neighbors
from .exact import ExactSearch
from .given import given_neighbors, with_repeats_merged
from .repeats import first_copies
from .sparse import SparseCloud, SparseSearch

Metric = Literal["euclidean", "cosine", "precomputed"]
AnyCloud = Cloud | SparseCloud

ALWAYS_EXACT = 1000  # points
EXACT_BY_SIZE = 10_000  # where the choice is ours
EXACT_AS_RESCUE = 50_000  # where the approximate search has failed
LEAST_RECALL = 0.95
QUERIES = 4096  # at once, in the exact search
PATIENCE_SECONDS = 60
HOST = torch.device("cpu")


class Found(NamedTuple):
    """Only the first of equal points has neighbours, or is one."""

    neighbors: Neighbors
    firsts: Tensor  # for each point, the first that is the same
    names: Sequence[Hashable]
    notes: list[str]
    cloud: AnyCloud | None  # those that were searched; None if the neighbours were given

    def of_new(self, data: Any) -> Neighbors:
        """The nearest known points of each new one, by the exact search."""
        device = self.firsts.device
        count = self.neighbors.indices.shape[1]
        with running("knn_graph", device):
            if self.cloud is None:
                indices, distances = (part.to(device) for part in given_neighbors(data, count, len(self.firsts))[0])
                return Neighbors(self.firsts[indices].masked_fill_(indices < 0, -1), distances)
            queries = _like(self.cloud, data)
            found = Neighbors.none(queries.n_points, count, queries.rows.device)
            if count := min(count, self.cloud.n_points):
                search = _search_of(self.cloud)
                for block in queries.rows[~_has_no_cosine(queries)].split(QUERIES):
                    found.fill(block, search.of(queries.among(block), count), self.cloud.rows)
            return Neighbors(*(part.to(device) for part in found))


def find_neighbors(
    data: Any, count: int, metric: Metric, exact: bool | None, seed: int, batch: Any = None, device: Any = None
) -> Found:
    """With `exact=None`, the size decides. Without `device`, the work is done where the points are."""
    if metric == "precomputed":
        if batch is not None:
            raise InputError("batch keeps clouds of points apart, and these neighbours are given: drop it")
        neighbors, notes = given_neighbors(data, count)
        neighbors, firsts = with_repeats_merged(neighbors)
        return Found(neighbors, firsts, row_names(data, len(firsts)), notes + _on_repeats(firsts), None)

    matrix, largest = as_matrix(data)
    names = row_names(data, matrix.shape[0])
    own = data.device if isinstance(data, Tensor) else matrix.device if isinstance(matrix, Tensor) else HOST
    search = partial(_among_points, matrix, largest, names, metric, count, exact, seed, batch)
    return or_on_cpu(search, own if device is None else resolve_device(device, own), may_leave=device == "auto")[0]


def _among_points(
    matrix: Any,
    largest: float,
    names: Any,
    metric: str,
    count: int,
    exact: Any,
    seed: int,
    batch: Any,
    device: torch.device,
) -> Found:
    with running("knn_graph", device):
        cloud = _cloud_of(matrix, metric == "cosine", largest, device)
        count = min(count, cloud.n_points)
        expect_edges(cloud.n_points * count)
        neighbors = Neighbors.none(cloud.n_points, count, cloud.rows.device)
        firsts = cloud.rows.clone()
        is_zero = _has_no_cosine(cloud)
        searched = []
        notes = []
        for rows in _parts(batch, cloud):
            part = cloud.among(rows)
            firsts[rows] = rows[first_copies(part) if isinstance(part, Cloud) else part.first_copies()]
            searched.append(rows[(firsts[rows] == rows) & ~is_zero[rows]])
            notes += _search(cloud.among(searched[-1]), count, exact, seed, neighbors)
        if n_zeros := int(is_zero.sum()):
            warn(
                f"{n_zeros:,} rows are all zeros (the first is row {int(is_zero.byte().argmax())}) and have no "
                "cosine with any other, so they were kept apart: drop them, or use metric='euclidean'"
            )
    known = cloud.among(torch.cat(searched))
    neighbors = Neighbors(*(part.to(device) for part in neighbors))
    return Found(neighbors, firsts.to(device), names, notes + _on_repeats(firsts), known)


def _cloud_of(matrix: Any, is_cosine: bool, largest: float, device: torch.device) -> AnyCloud:
    if not isinstance(matrix, Tensor):
        return SparseCloud.of(matrix, is_cosine, largest)
    return Cloud.of(matrix, is_cosine, largest, device)


def _like(known: AnyCloud, data: Any) -> AnyCloud:
    """New points, in the form and the units of the known ones."""
    matrix, _ = as_matrix(data)
    if matrix.shape[1] != known.matrix.shape[1]:
        raise InputError(
            f"the new points have {matrix.shape[1]:,} columns: give {known.matrix.shape[1]:,}, as in the fit"
        )
    if isinstance(known, SparseCloud):
        sparse = as_matrix(matrix.to_sparse()).rows if isinstance(matrix, Tensor) else matrix
        return SparseCloud.of(sparse, known.is_cosine, known.unit)
    dense = matrix if isinstance(matrix, Tensor) else torch.from_numpy(matrix.toarray())
    return Cloud.of(dense, known.is_cosine, known.unit, known.device)._replace(unit=known.unit)


def _parts(batch: Any, cloud: AnyCloud) -> Sequence[Tensor]:
    if batch is None:
        return [cloud.rows]
    codes = as_tensor(batch, "batch").to(cloud.rows.device)
    if codes.shape != cloud.rows.shape or codes.is_floating_point():
        raise InputError(
            f"batch is {codes.dtype} of shape {tuple(codes.shape)}: "
            f"give each of the {cloud.n_points:,} points the whole number of its cloud"
        )
    _, sizes = codes.unique(return_counts=True)
    return codes.argsort(stable=True).split(sizes.tolist())


def _has_no_cosine(cloud: AnyCloud) -> Tensor:
    return cloud.is_zero() if cloud.is_cosine else torch.zeros_like(cloud.rows, dtype=torch.bool)


def _search_of(cloud: AnyCloud) -> Any:
    return ExactSearch(cloud) if isinstance(cloud, Cloud) else SparseSearch(cloud)


def _search(cloud: AnyCloud, count: int, exact: bool | None, seed: int, into: Neighbors) -> list[str]:
    """Fill in the cloud's rows, and return notes."""
    count = min(count, cloud.n_points - 1)
    if count < 1:
        return []
    search = _search_of(cloud)
    notes = []
    if isinstance(cloud, Cloud) and not exact and cloud.n_points > (EXACT_BY_SIZE if exact is None else ALWAYS_EXACT):
        neighbors, recall = approximate_neighbors(search, count, seed)
        if recall >= LEAST_RECALL or cloud.n_points > EXACT_AS_RESCUE:
            del search
            into.fill(cloud.rows, neighbors, cloud.rows)
            note = f"the approximate search found {recall:.1%} of the nearest neighbours of a sample"
            if recall < LEAST_RECALL:
                warn(f"{note}, even with more effort: keep the points' first principal components, or pass exact=True")
            return [note]
        notes.append(f"the approximate search found only {recall:.1%} of a sample's neighbours, so the exact one ran")

    started = time.perf_counter()
    is_patient = True
    for numbers in torch.arange(cloud.n_points, device=cloud.rows.device).split(QUERIES):
        found = search.of(cloud.among(numbers), count + 1).without(numbers)
        into.fill(cloud.rows[numbers], found, cloud.rows)
        seconds = (time.perf_counter() - started) * cloud.n_points / (int(numbers[-1]) + 1)
        if is_patient and seconds > PATIENCE_SECONDS:
            is_patient = False
            first = "" if isinstance(cloud, Cloud) else "make the points dense with a truncated SVD, and "
            warn(
                f"the exact search among {cloud.n_points:,} points will take about {seconds / 60:,.0f} minutes: "
                f"{first}pass exact=False, which finds nearly all the same neighbours in a fraction of that"
            )
    return notes


def _on_repeats(firsts: Tensor) -> list[str]:
    n_repeats = int((firsts != torch.arange(len(firsts), device=firsts.device)).sum())
    return [f"{n_repeats:,} of the points repeat earlier ones, and count as those"] * bool(n_repeats)
