"""Places in the plane for the nodes of a small graph."""

import numpy as np
import scipy.sparse


def strongest_ties(edges: scipy.sparse.coo_array) -> np.ndarray:
    """How hard each edge of an upper triangle pulls: only each node's strongest ones do."""
    if not edges.nnz:
        return edges.data
    strongest = (edges + edges.T).max(1).toarray().ravel()
    return (edges.data / np.minimum(strongest[edges.row], strongest[edges.col])) ** 3


def spring_positions(edges: scipy.sparse.coo_array, pull: np.ndarray, start: np.ndarray | None = None) -> np.ndarray:
    import networkx as nx

    count = edges.shape[0]
    graph = nx.empty_graph(count)
    graph.add_weighted_edges_from(zip(edges.row.tolist(), edges.col.tolist(), pull.tolist(), strict=True))
    places = None if start is None else dict(enumerate(start))
    found = nx.spring_layout(graph, 2 / max(count, 1) ** 0.5, places, iterations=150, seed=0, method="energy")
    return np.array([found[node] for node in graph]).reshape(count, 2)


def evened_out(positions: np.ndarray) -> np.ndarray:
    """Spread over a disc, in the same directions and order. Else a few loose nodes squeeze the rest into a knot."""
    if len(positions) < 3:
        return positions
    offsets = positions - np.median(positions, 0)
    distances = np.linalg.norm(offsets, axis=1)
    radii = np.sqrt(distances.argsort().argsort() / len(positions))
    return offsets * (radii / distances.clip(min=1e-12))[:, None]
