"""Whether a name at both ends of a bipartite graph's edges is one node or two."""

from collections.abc import Hashable, Sequence

import numpy as np

from torchclust.core.edges import Edges, two_sides

from .origin import Origin

ENOUGH_CYCLES = 10
FIRST_EDGES = 100_000


def between_sides(
    origin: Origin, sources: np.ndarray, targets: np.ndarray, left: Sequence[Hashable], right: Sequence[Hashable]
) -> Edges:
    """From positions among the names at each end.

    A name at both ends is two nodes, unless the edges have two sides without that: then their ends are in mixed order.
    Numbers can do so by chance, so they stay two nodes.
    """
    apart = Edges(sources, targets + len(left), None, two_sides(left, right), n_left=len(left))
    position = {name: index for index, name in enumerate(dict.fromkeys([*left, *right]))}
    if len(position) == len(left) + len(right):
        return apart
    shared = [name for name in right if position[name] < len(left)]
    targets = np.array([position[name] for name in right])[targets]
    if any(str(name).lstrip("-").isdecimal() for name in shared):
        doubt_shared_ids(origin, sources, targets)
        return apart
    found = f"{len(shared):,} names, such as {shared[0]!r}, stand at both ends of edges"
    is_right = two_colouring(sources, targets, len(position))
    if (is_right[sources] == is_right[targets]).any():
        origin.assume(f"{found}, and each was taken for two nodes; if it is one, drop bipartite=True")
        return apart
    origin.assume(f"{found}, and were sorted into two sides; if each is two nodes, give one side's a prefix")
    order = np.argsort(is_right, kind="stable")
    positions = np.argsort(order)
    names = list(position)
    return Edges(
        positions[sources], positions[targets], None, [names[node] for node in order], n_left=int(sum(~is_right))
    )


def doubt_shared_ids(origin: Origin, sources: np.ndarray, targets: np.ndarray) -> None:
    """Taken as one set of nodes, many cycles are even by chance only rarely. The first edges usually settle that."""
    for count in (FIRST_EDGES, len(sources)):
        ids, (ones, others) = _numbered(sources[:count], targets[:count])
        is_right = two_colouring(ones, others, len(ids))
        if (is_right[ones] == is_right[others]).any():
            return
    if len(sources) >= len(ids) + ENOUGH_CYCLES and np.isin(ones, others).any():
        origin.assume(
            "ids that stand at both ends of edges were each taken for two nodes, though the edges have two sides "
            "without that; if each is one node, put the same side first in every edge"
        )


def _numbered(sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ids, positions = np.unique(np.concatenate([sources, targets]), return_inverse=True)
    return ids, positions.reshape(2, -1)


def two_colouring(sources: np.ndarray, targets: np.ndarray, n_nodes: int) -> np.ndarray:
    """Two copies of each node, crossed by every edge: a side is what one copy can reach."""
    from scipy.sparse import coo_array, csgraph

    endpoints = np.concatenate([sources, sources + n_nodes]), np.concatenate([targets + n_nodes, targets])
    cover = coo_array((np.ones(len(endpoints[0]), bool), endpoints), shape=(2 * n_nodes, 2 * n_nodes))
    reach = csgraph.connected_components(cover, directed=False)[1]
    return reach[:n_nodes] > reach[n_nodes:]
