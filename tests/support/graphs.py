"""Small graphs that several test modules use."""

import networkx as nx
import numpy as np
import torch

import torchclust as tc
from torchclust_kernels.sparse import Csr


def cliques(count=4, size=8):
    """A ring of cliques, and the clique of each node."""
    return nx.ring_of_cliques(count, size), [node // size for node in range(count * size)]


def with_hubs():
    """Ten communities whose hubs reach into all the others, and the community of each node."""
    generator, truth = np.random.default_rng(0), np.arange(600) % 10
    reach = np.where(np.arange(600) < 40, 14.0, 1.0)
    odds = np.where(truth[:, None] == truth, 0.2, 0.01) * np.outer(reach, reach)
    return tc.as_graph(np.triu(generator.random(odds.shape) < odds, 1)), truth


def weighted(graph, seed=0):
    generator = np.random.default_rng(seed)
    graph = nx.Graph(graph)
    nx.set_edge_attributes(graph, {edge: int(generator.integers(1, 20)) for edge in graph.edges}, "weight")
    return graph


def partition(labels):
    """Labels as a set of sets of positions, so that their numbering does not matter."""
    groups = {}
    for position, label in enumerate(labels.tolist() if hasattr(labels, "tolist") else labels):
        groups.setdefault(label, set()).add(position)
    return {frozenset(group) for group in groups.values()}


def clusters(result):
    return {frozenset(members) for members in result.communities()}


def edges_of(graph):
    """The weight of each pair of node names."""
    entries = graph.to_scipy().tocoo()
    return {
        frozenset((graph.nodes[row], graph.nodes[col])): weight
        for row, col, weight in zip(entries.row, entries.col, entries.data, strict=True)
    }


def dense(matrix: Csr):
    matrix = matrix.to("cpu")
    table = torch.zeros(matrix.n_rows, matrix.n_cols, dtype=torch.float64)
    return table.index_put_((matrix.rows(), matrix.indices.long()), matrix.values.double(), accumulate=True).numpy()


def random_adjacency(n_nodes=60, density=0.1, seed=0):
    return tc.as_graph(weighted(nx.gnp_random_graph(n_nodes, density, seed=seed), seed))._adjacency


def apart(graph, truth):
    """Without the edges between groups."""
    return nx.restricted_view(graph, [], [(one, other) for one, other in graph.edges if truth[one] != truth[other]])
