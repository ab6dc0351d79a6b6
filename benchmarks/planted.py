"""Graphs with planted groups that the package's own generators do not make. The tests use them too."""

import numpy as np
import scipy.sparse


def _sparse(is_edge: np.ndarray) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array(is_edge.astype(float))


def by_direction(n_nodes: int = 120, seed: int = 0) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """Leicht and Newman's: edges fall at random, but those between the two groups all point one way."""
    generator = np.random.default_rng(seed)
    truth = (np.arange(n_nodes) >= n_nodes // 2).astype(int)
    upper = np.triu(generator.random((n_nodes, n_nodes)) < 0.5, 1)
    is_turned = upper & (truth[:, None] == truth) & (generator.random(upper.shape) < 0.5)
    return _sparse((upper & ~is_turned) | is_turned.T), truth


def by_sign(n_nodes: int = 120, n_groups: int = 3, seed: int = 0) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """Edges fall at random. Nine in ten are positive inside the groups, and negative between them."""
    generator = np.random.default_rng(seed)
    truth = np.arange(n_nodes) % n_groups
    upper = np.triu(generator.random((n_nodes, n_nodes)) < 0.25, 1)
    signs = np.where((truth[:, None] == truth) == (generator.random(upper.shape) < 0.9), 1.0, -1.0) * upper
    return scipy.sparse.csr_array(signs + signs.T), truth


def by_side(n_rows: int = 120, n_groups: int = 4, seed: int = 0) -> tuple[scipy.sparse.csr_array, np.ndarray]:
    """A square matrix whose rows and columns are different nodes; the truth has the rows first."""
    generator = np.random.default_rng(seed)
    rows, columns = generator.integers(n_groups, size=(2, n_rows))
    odds = np.where(rows[:, None] == columns, 0.4, 0.02)
    return _sparse(generator.random(odds.shape) < odds), np.concatenate([rows, columns])


def overlapping(n_groups: int = 40, size: int = 30, seed: int = 0) -> tuple[scipy.sparse.csr_array, list[set[int]]]:
    """A tenth of the nodes have a second group. A node has about ten edges in each of its groups, and three others."""
    generator = np.random.default_rng(seed)
    n_nodes = n_groups * size
    members = np.arange(n_nodes)[:, None] // size == np.arange(n_groups)
    doubled = generator.choice(n_nodes, n_nodes // 10, replace=False)
    members[doubled, (doubled // size + generator.integers(1, n_groups, len(doubled))) % n_groups] = True
    odds = np.where(members @ members.T, 10 / size, 3 / n_nodes)
    upper = np.triu(generator.random(odds.shape) < odds, 1)
    return _sparse(upper | upper.T), [set(np.flatnonzero(group).tolist()) for group in members.T]


def small_graphs(count: int, seed: int = 0) -> list[scipy.sparse.csr_array]:
    """Of 20 to 200 nodes in groups of about 20, with about six edges per node inside and two outside."""
    generator = np.random.default_rng(seed)
    matrices = []
    for n_nodes in generator.integers(20, 201, count).tolist():
        n_groups = max(2, n_nodes // 20)
        groups = np.arange(n_nodes) % n_groups
        odds = np.where(groups[:, None] == groups, 6 * n_groups / n_nodes, 2 / n_nodes)
        upper = np.triu(generator.random(odds.shape) < odds, 1)
        matrices.append(_sparse(upper | upper.T))
    return matrices


def changed(matrix: scipy.sparse.csr_array, share: float, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The edges before and after this share of the nodes, and of the edges, is replaced. New nodes have new ids."""
    generator = np.random.default_rng(seed)
    n_nodes = matrix.shape[0]
    before = np.column_stack(scipy.sparse.triu(matrix).nonzero()).astype(np.int64)
    after = before.copy()
    rewired = generator.random(len(after)) < share
    after[rewired] = generator.integers(n_nodes, size=(int(rewired.sum()), 2))
    is_lost = generator.random(n_nodes) < share
    kept = after[~is_lost[after].any(1)]
    # Each new node links to the neighbours of some node that stays.
    models = matrix[generator.choice(np.flatnonzero(~is_lost), int(is_lost.sum()), replace=False)].tocoo()
    added = np.column_stack([n_nodes + models.row, models.col])[~is_lost[models.col]]
    return before, np.concatenate([kept, added])
