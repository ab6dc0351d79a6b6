"""What the page's script knows of each scale. Clusters are positions, from the largest down."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse
import torch

from torchclust import metrics
from torchclust.api.scales import Scale
from torchclust.convert.align import aligned
from torchclust.core.graph import Graph
from torchclust.core.labels import by_size
from torchclust.metrics.profiles import Profiles, heaviest
from torchclust.utils.table import Table
from torchclust_kernels.sparse import Csr

from ..layout import evened_out, spring_positions, strongest_ties

MAPPED_CLUSTERS = 80
LINKS_PER_CLUSTER = 3
N_LISTED = 5  # central members, neighbours and rules of a cluster
JITTER = 0.05


def scale_contents(graph: Graph, scales: Sequence[Scale]) -> Iterator[dict[str, Any]]:
    places = None
    for scale in scales:
        given = scale.result.labels.cpu()
        if scale.result._names is not graph._names:
            given = given.unique()[aligned(scale.result, graph._names).cpu()]
        labels = by_size(given)
        profiles = Profiles.of(graph._adjacency, labels)
        neighbours = heaviest(profiles.borders, N_LISTED)
        drawing, places = _map(profiles.borders, labels.numpy(), places)
        titles = torch.empty_like(profiles.sizes).scatter_(0, labels, given)
        yield {
            "name": scale.name,
            "isChosen": scale.is_chosen,
            "repeat": scale.call,
            "modularity": metrics.modularity(graph, labels) if graph._has_edges else None,
            "labels": labels.tolist(),
            "titles": None if torch.equal(labels, given) else titles.tolist(),
            "sizes": profiles.sizes.tolist(),
            "densities": _percents(profiles.densities),
            "conductances": _percents(profiles.conductances),
            "central": _lists(heaviest(_by_place(profiles.insides), N_LISTED)),
            "neighbours": _lists(neighbours),
            "shares": _percents(neighbours.values / profiles.cuts[neighbours.rows()]),
            "map": drawing,
        }


def rule_lines(rules: Table) -> dict[Hashable, list[str]]:
    """By a cluster's own label."""
    lines: dict[Hashable, list[str]] = {}
    for rule in rules:
        own = lines.setdefault(rule["cluster"], [])
        if len(own) < N_LISTED:
            counts = f"{rule['positives']:,} of {rule['size']:,} members, and {rule['covered']:,} nodes in all"
            own.append(f"{' & '.join(map(str, rule['terms']))}: {counts}; corrected p = {rule['p_corrected']:.2g}")
    return lines


def _percents(shares: torch.Tensor) -> list[int]:
    return (100 * shares).round().long().tolist()


def _by_place(members: Csr) -> Csr:
    """Each member as its place in its cluster, since small numbers take less room."""
    return members._replace(indices=torch.arange(members.nnz) - members.indptr[members.rows()])


def _lists(matrix: Csr) -> dict[str, list[int]]:
    return {"lengths": matrix.lengths().tolist(), "items": matrix.indices.tolist()}


def _map(borders: Csr, labels: np.ndarray, places: np.ndarray | None) -> tuple[dict[str, Any], np.ndarray]:
    """The largest clusters start where their members were on the last scale's map. Returns those places too."""
    count = min(borders.n_rows, MAPPED_CLUSTERS)
    indptr, columns, values, n_clusters = borders.slice(0, count)
    matrix = scipy.sparse.csr_array((values.numpy(), columns.numpy(), indptr.numpy()), (count, n_clusters))
    edges = scipy.sparse.triu(matrix[:, :count], 1).tocoo()
    pull = strongest_ties(edges)
    start = None
    if places is not None:
        sums = np.stack([np.bincount(labels, axis)[:count] for axis in places.T], 1)
        start = sums / np.bincount(labels)[:count, None] + np.random.default_rng(0).normal(0, JITTER, (count, 2))
    positions = evened_out(spring_positions(edges, pull, start))
    drawn = np.argsort(-pull, kind="stable")[: LINKS_PER_CLUSTER * count]
    weights = edges.data[drawn] / edges.data.max(initial=1e-30)
    links = zip(
        edges.row[drawn].tolist(), edges.col[drawn].tolist(), weights.astype(float).round(3).tolist(), strict=True
    )
    places = np.vstack([positions, [0, 0]])[labels.clip(max=count)]
    return {"positions": positions.round(3).tolist(), "links": list(links)}, places
