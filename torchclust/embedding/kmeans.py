"""Mini-batch k-means, after Sculley, "Web-scale k-means clustering", seeded by greedy k-means++."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust._method import running
from torchclust.utils.errors import InputError
from torchclust.utils.options import Count, NonNegative, Seed, check_option, checked
from torchclust_kernels.kmeans.means import means, move_centres
from torchclust_kernels.kmeans.nearest import nearest_centres
from torchclust_kernels.primitives.random import derive, hashed, permutation
from torchclust_kernels.primitives.scatter import scatter_argmax, scatter_count

from .points import as_points, standardised
from .seeding import first_centres

# In a batch, and in the sample that seeds are drawn from:
POINTS_PER_CENTRE = 8
MIN_POINTS = 2048
MEMORY = 0.7  # the share of its past points that a centre remembers at each step
STEPS_PER_WAIT = 3


class KMeans(NamedTuple):
    labels: Tensor
    centers: Tensor
    inertia: float
    iterations: int
    converged: bool


@checked
def minibatch_kmeans(
    points: Any,
    n_clusters: int,
    *,
    batch_size: Count | None = None,
    max_iter: Count = 100,
    tolerance: NonNegative = 2e-3,
    seed: Seed = 0,
) -> KMeans:
    """k-means on random batches of the points. No cluster is left empty.

    Args:
        points: A matrix with one point in each row.
        n_clusters: The number of clusters.
        batch_size: The number of points in each step; by default 8 for each cluster, and at least 2,048.
        max_iter: The most steps.
        tolerance: Stop when a step moves the centres by less than this share of the batch's inertia.
        seed: The same seed gives the same clusters.

    Returns:
        An object with `labels`, `centers`, `inertia` (the sum of squared distances), `iterations` and `converged`.

    Examples:
        >>> import torch
        >>> import torchclust as tc
        >>> points = torch.tensor([[0.0], [0.1], [0.2], [5.0], [5.1]])
        >>> sorted(tc.embedding.minibatch_kmeans(points, 2).labels.bincount().tolist())
        [2, 3]
    """
    points = as_points(points)
    n_clusters = check_option("n_clusters", n_clusters, Count)
    if n_clusters > len(points):
        raise InputError(f"n_clusters={n_clusters} is more than the {len(points):,} points: ask for fewer")
    with running("minibatch_kmeans", points.device):
        scaled, origin, unit = standardised(points)
        found = fit_kmeans(scaled.float(), n_clusters, seed, batch_size, max_iter, tolerance)
        return found._replace(centers=found.centers.to(points.dtype) * unit + origin, inertia=found.inertia * unit**2)


def fit_kmeans(
    points: Tensor,
    k: int,
    seed: int,
    batch_size: int | None = None,
    max_iter: int = 100,
    tolerance: float = 2e-3,
) -> KMeans:
    """For float32 points near the origin."""
    n_points = len(points)
    usual = max(POINTS_PER_CENTRE * k, MIN_POINTS)
    size = min(batch_size or usual, n_points)
    sample = points if usual >= n_points else points[permutation(derive(seed, 0), n_points, points.device)[:usual]]
    centres = first_centres(sample, k, seed)
    steps = itertools.islice(_steps(points, centres, size, seed, tolerance), max_iter)
    iteration = 0
    converged = False
    # An accelerator is asked after several steps which of them was the first to converge.
    while not converged and (taken := list(itertools.islice(steps, 1 if points.is_cpu else STEPS_PER_WAIT))):
        verdicts = torch.stack([verdict for _, verdict in taken]).tolist()
        converged = any(verdicts)
        count = verdicts.index(True) + 1 if converged else len(taken)
        centres = taken[count - 1][0]
        iteration += count
    labels = _without_empty(*nearest_centres(points, centres), k)
    centres, _ = means(points, labels, k)
    inertia = float(torch.linalg.vector_norm(centres[labels].sub_(points), dim=1).square().sum())
    return KMeans(labels, centres, inertia, iteration, converged)


def _steps(points: Tensor, centres: Tensor, size: int, seed: int, tolerance: float) -> Iterator[tuple[Tensor, Tensor]]:
    """The centres after each step, and whether it moved them little."""
    n_points = len(points)
    counts = points.new_zeros(len(centres))
    positions = torch.arange(size, device=points.device)
    for step in itertools.count(1):
        batch = points if size == n_points else points[hashed(derive(derive(seed, 1, step)), positions) % n_points]
        labels, squares = nearest_centres(batch, centres)
        # Early batches were assigned to poor centres, so they are forgotten faster than late ones.
        memory = 0 if size == n_points else 1 - (1 - MEMORY) / step**0.5
        centres, counts, shifts = move_centres(batch, labels, centres, counts, memory)
        yield centres, shifts.sum().sub_(squares.sum(), alpha=tolerance) <= 0


def _without_empty(labels: Tensor, squares: Tensor, k: int) -> Tensor:
    """Give each empty cluster one of the worst-served points, never a cluster's best."""
    empty = (scatter_count(labels, k) == 0).nonzero().squeeze(1)
    if not len(empty):
        return labels
    keepers = scatter_argmax(-squares, labels, k)
    worst = torch.argsort(squares.index_fill(0, keepers[keepers >= 0], -1), descending=True, stable=True)
    return labels.index_put((worst[: len(empty)],), empty)
