"""`describe`."""

from itertools import pairwise
from typing import Any

import torch

from torchclust.convert.align import aligned, labelling
from torchclust.core.edges import names_at
from torchclust.core.labels import as_list
from torchclust.metrics.profiles import Profiles, heaviest
from torchclust.utils.table import Table
from torchclust_kernels.primitives.scatter import scatter_min

from .inputs import as_graph

COLUMNS = ["cluster", "size", "density", "conductance", "nearest", "central"]
N_CENTRAL = 5


def describe(graph: Any, result: Any) -> Table:
    """A row for each cluster, from the largest down. Directions are merged, and negative weights are left out.

    Args:
        graph: Anything that `as_graph` takes.
        result: A `Clustering`, or labels in any form that the metrics take.

    Returns:
        A table with the `cluster`'s label and its `size`; its `density`, the share of the pairs of members that have
        an edge; its `conductance`, which is low if little of its weight leaves it; the `nearest` cluster, to which it
        has most weight, or None; and its five most `central` members, which have most weight inside it.

    Examples:
        >>> import torchclust as tc
        >>> edges = [("a", "b"), ("a", "c"), ("a", "d"), ("d", "e"), ("e", "f")]
        >>> tc.describe(edges, [0, 0, 0, 0, 1, 1])
        cluster  size  density  conductance  nearest  central
        0        4     0.5      0.3333       1        a & b & c & d
        1        2     1        0.3333       0        e & f
    """
    graph = as_graph(graph)
    codes = aligned(result, graph._names).cpu()
    found = Profiles.of(graph._adjacency, codes)
    _, entries, match = labelling(result, graph._index)
    given = as_list(match.values)
    firsts = scatter_min(torch.arange(len(codes)) if entries is None else entries.cpu(), codes, len(found.sizes))
    labels = [given[first] for first in firsts.tolist()]
    nearest = heaviest(found.borders, 1)
    nearest_of = dict(zip(nearest.rows().tolist(), nearest.indices.tolist(), strict=True))
    central = heaviest(found.insides, N_CENTRAL)
    names = names_at(graph._names, central.indices.tolist())
    columns = (
        labels,
        found.sizes.tolist(),
        found.densities.tolist(),
        found.conductances.tolist(),
        [labels[nearest_of[cluster]] if cluster in nearest_of else None for cluster in range(len(labels))],
        [tuple(names[start:stop]) for start, stop in pairwise(central.indptr.tolist())],
    )
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    return Table(COLUMNS, sorted(rows, key=lambda row: -row["size"]), {})
