import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import torch
from scipy.sparse.csgraph import connected_components

from tests.support.graphs import dense, partition, random_adjacency
from torchclust_kernels.modularity.local_moving import cpu_hubs
from torchclust_kernels.primitives import random
from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.primitives.coassociation import Ensemble, count_together
from torchclust_kernels.primitives.components import components, components_within
from torchclust_kernels.primitives.contract import contract, contract_rows, sum_columns
from torchclust_kernels.primitives.scatter import scatter_argmax, scatter_sum
from torchclust_kernels.runtime import blocks, dispatch
from torchclust_kernels.runtime.threads import map_blocks

generator = np.random.default_rng(0)
ROWS, COLS, VALUES = generator.integers(20, size=500), generator.integers(30, size=500), generator.random(500)


def on(device, *arrays):
    return [torch.from_numpy(np.array(array)).to(device) for array in arrays]


@pytest.mark.parametrize(("reduction", "merge"), [("sum", np.sum), ("max", np.max), ("mean", np.mean)])
def test_coalesce(device, reduction, merge):
    matrix = coalesce(*on(device, ROWS, COLS, VALUES), (22, 30), reduction).to("cpu")
    cells = sorted(set(zip(ROWS, COLS, strict=True)))
    assert list(zip(matrix.rows().tolist(), matrix.indices.tolist(), strict=True)) == cells
    np.testing.assert_allclose(matrix.values, [merge(VALUES[(row == ROWS) & (col == COLS)]) for row, col in cells])


def test_scatter_sum_keeps_the_precision_of_each_group(device):
    values = (VALUES - 0.3) * 10.0 ** (3 * ROWS - 30)
    expected = [values[group == ROWS].sum() for group in range(21)]
    np.testing.assert_allclose(scatter_sum(*on(device, values, ROWS), 21).cpu(), expected, rtol=1e-12)


def test_scatter_argmax_takes_the_first_of_ties(device):
    assert scatter_argmax(*on(device, [1.0, 5, 5, -2, -3], [0, 0, 0, 2, 2]), 3).tolist() == [1, -1, 3]


@pytest.mark.parametrize(
    "edges",
    [generator.integers(400, size=(2, 300)), generator.permutation(400)[[range(399), range(1, 400)],]],
)
def test_components(device, edges):
    _, expected = connected_components(scipy.sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), (400, 400)))
    roots = components(*on(device, *edges), 400).cpu()
    assert partition(roots) == partition(expected)
    assert (roots <= torch.arange(400)).all()


@pytest.mark.parametrize("spread", [1, -(10**12)])
def test_components_within_clusters(device, spread, monkeypatch):
    monkeypatch.setattr(blocks, "CPU_BYTES", 50_000)
    adjacency, labels = random_adjacency(400, 0.02), np.arange(400) % 7 % 4
    _, expected = connected_components(dense(adjacency) * (labels[:, None] == labels))
    roots = components_within(adjacency.to(device), torch.tensor(labels * spread).to(device))
    assert roots.tolist() == np.unique(expected, return_index=True)[1][expected].tolist()


def test_contract_and_sum_columns(device):
    adjacency, labels = random_adjacency(), generator.integers(7, size=60)
    members = np.eye(8)[labels]
    by_group = dense(adjacency) @ members
    np.testing.assert_allclose(dense(sum_columns(adjacency.to(device), *on(device, labels), 8)), by_group, rtol=1e-6)
    between = (members.T @ by_group) * (1 - np.eye(8))
    np.testing.assert_allclose(dense(contract(adjacency.to(device), *on(device, labels), 8)), between, rtol=1e-6)


@pytest.mark.parametrize("n_cols", [300_000, 2**31 - 1])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_coalesce_a_few_rows_of_a_wide_matrix(device, n_cols, dtype):
    rows = generator.permutation(np.repeat(np.arange(8), [0, 1, 2, 32, 33, 100, 5000, 0]))
    cols = generator.choice(np.append(generator.integers(n_cols, size=900), [0, n_cols - 1]), len(rows))
    values = generator.integers(1, 9, len(rows)).astype(dtype)
    expected = scipy.sparse.csr_array((values, (rows, cols)), (8, n_cols))
    for given, reduction in ((torch.tensor(values), "sum"), (torch.ones(1).expand(len(rows)), "max")):
        found = coalesce(*on(device, rows, cols), given.to(device), (8, n_cols), reduction)
        assert (found.indptr.tolist(), found.indices.tolist()) == (expected.indptr.tolist(), expected.indices.tolist())
        assert found.values.tolist() == (expected.data.tolist() if reduction == "sum" else [1] * expected.nnz)


def test_rows_contracted_in_parts_add_up_exactly(device):
    adjacency, labels = random_adjacency(), np.arange(60) % 7
    units = (adjacency.values * 2.0 ** torch.tensor(generator.integers(24, 44, adjacency.nnz))).float().ceil()
    adjacency = adjacency.with_values(units)
    exact = np.zeros((7, 7), np.int64)
    np.add.at(exact, (labels[adjacency.rows()], labels[adjacency.indices]), units.long().numpy())
    np.fill_diagonal(exact, 0)
    members, starts = np.argsort(labels, kind="stable"), np.cumsum([0, *np.bincount(labels)])[2:6]
    found = contract_rows(adjacency.to(device), *on(device, members, starts, labels), 7, 2, True).to("cpu")
    summed = np.zeros((3, 7), np.int64)
    np.add.at(summed, (found.rows(), found.indices), found.values.long().numpy())
    assert summed.tolist() == exact[2:5].tolist() != exact[2:5].astype(np.float32).tolist()


def test_count_together(device):
    groups = generator.integers(4, size=(30, 6), dtype=np.int32) + np.arange(0, 24, 4, dtype=np.int32)
    sizes, labels = generator.integers(1, 5, size=(2, 30))
    items, clusters = generator.integers(30, size=50), generator.integers(6, size=50)
    together = (groups[:, None] == groups).sum(2) * sizes
    counts = count_together(Ensemble(*on(device, groups, sizes), 24), *on(device, labels, items, clusters))
    assert counts.tolist() == (together[items] * (labels == clusters[:, None])).sum(1).tolist()


def test_the_hash_is_the_same_everywhere_and_uniform(device):
    seed = random.derive(-3, 5)
    assert random.hashed(seed, torch.arange(50, device=device), 9).tolist() == [
        cpu_hubs._draw(seed, item, 9) for item in range(50)
    ]
    counts = np.histogram(random.uniform(1, (20_000,), device).cpu(), 10, (0, 1))[0]
    assert abs(counts - 2000).max() < 200


def test_a_failing_block_stops_the_rest(threads):
    threads(2)
    with pytest.raises(ZeroDivisionError):
        map_blocks(lambda start, stop: 1 // (start - 3), 100, 1)
    assert map_blocks(lambda start, stop: stop, 5, 2) == [2, 4, 5]


def test_each_operation_declares_the_forms_that_it_has():
    for name, reference in dispatch.all_operations().items():
        folder = Path(inspect.getfile(reference)).parent
        paths = (folder / f"{form}.py" for form in ("cpu", "gpu", "ranks"))
        defined = rf'^(def {name}\(|{name} = |__all__ = .*"{name}")'
        found = {path.stem for path in paths if path.exists() and re.search(defined, path.read_text(), re.MULTILINE)}
        assert set(dispatch.FORMS[name]) == found, name
