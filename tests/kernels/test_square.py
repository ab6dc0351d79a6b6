"""One round of MCL by every route: single rows, row tiles, SciPy, torch, padded batches and strips."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch

import torchclust as tc
from tests.support.flows import by_definition
from tests.support.graphs import dense, partition, random_adjacency, weighted
from torchclust.methods.flow.duplicate_nodes import lowest_duplicates
from torchclust.methods.flow.matrix import default_loops, walk_matrix
from torchclust_kernels.flow.components import reference as components_reference
from torchclust_kernels.flow.components import similar_order, survey_pieces
from torchclust_kernels.flow.dense_square import reference as dense_reference
from torchclust_kernels.flow.dense_square import square_batch
from torchclust_kernels.flow.mcl_step import cpu, square_rows
from torchclust_kernels.flow.pruning import Pruning, TooManyEntries
from torchclust_kernels.sparse import Csr, positions_in

RULES = [Pruning(0, 500, 0, 0), Pruning(0.02137, 30, 9, 0.8), Pruning(0.001, 6, 14, 0.6)]
ROOMY = 10**9, 10**8


def ones(flow):
    return torch.ones(flow.n_rows, dtype=torch.int32, device=flow.device)


def first_flow(adjacency):
    return walk_matrix(adjacency, default_loops(adjacency))


@pytest.fixture(params=["tiles", "rows"])
def route(request, monkeypatch):
    monkeypatch.setattr(cpu._Worker, "suits_tiles", lambda *_: request.param == "tiles")
    return request.param


def squared(flow, inflation, rule, trim=0.0, room=ROOMY, copies=None):
    """The round on shuffled rows, put back in order."""
    rows = torch.randperm(flow.n_rows, generator=torch.Generator().manual_seed(0)).to(flow.device)
    positions = positions_in(rows, flow.n_rows)
    result, chaos = square_rows(
        flow, ones(flow) if copies is None else copies.to(flow.device), rows, positions, inflation, rule, trim, *room
    )
    positions = positions.cpu().numpy()
    return dense(result)[positions][:, positions], chaos.cpu().numpy()[positions]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("density", [0.005, 0.15])
def test_every_cpu_route_matches_the_definition(route, rule, density):
    flow = first_flow(random_adjacency(203, density))
    expected = by_definition(dense(flow), 1.7, rule)
    np.testing.assert_allclose(squared(flow, 1.7, rule, room=(10**9, 1000))[0], expected, atol=1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_every_device_matches_the_definition(device, rule):
    flow = first_flow(random_adjacency(203, 0.1))
    np.testing.assert_allclose(squared(flow.to(device), 3, rule)[0], by_definition(dense(flow), 3, rule), atol=1e-6)


def test_chaos(route):
    flow = first_flow(random_adjacency(100, 0.1))
    sums = dense(flow) @ dense(flow)
    expected = (sums.max(1) - (sums**2).sum(1)) * (sums > 0).sum(1)
    np.testing.assert_allclose(squared(flow, 2, RULES[0])[1], expected, rtol=1e-4)


def test_symmetric_nodes_get_equal_bits(route):
    result, _ = squared(first_flow(tc.as_graph(nx.circulant_graph(90, [1, 2, 7, 11, 30]))._adjacency), 1.3, RULES[0])
    assert all(np.array_equal(np.roll(row, -node), result[0]) for node, row in enumerate(result))


def test_trimming_leaves_the_other_entries_as_they_were(device):
    flow = first_flow(random_adjacency(200, 0.05)).to(device)
    whole, trimmed = (squared(flow, 2, RULES[0], trim)[0] for trim in (0, 0.0123))
    np.testing.assert_array_equal(trimmed, whole * (whole >= 0.0123 * whole.max(1, keepdims=True)))
    assert trimmed.sum(1).min() < 0.99


@pytest.mark.parametrize("route", ["tiles", "rows"], indirect=True)
def test_skipping_costs_a_little_and_less_in_diffuse_rows(route):
    flow = first_flow(random_adjacency(300, 0.1))
    rules = RULES[0], RULES[0]._replace(skip=3e-4), RULES[0]._replace(skip=3e-4, diffuse=0.2)
    exact, skipping, careful = (squared(flow, 2, rule)[0] for rule in rules)
    assert 5 * abs(careful - exact).sum() < abs(skipping - exact).sum() < 0.1 * len(exact)


def test_stops_when_the_result_outgrows_its_allowance(route):
    with pytest.raises(TooManyEntries):
        squared(first_flow(random_adjacency(200, 0.1)), 2, RULES[0], room=(1000, 10**6))


def components_with_dead_nodes(sizes):
    """A flow in which nothing flows to every fifth node."""
    graph = nx.disjoint_union_all([nx.connected_watts_strogatz_graph(size, 8, 0.3, seed=size) for size in sizes])
    flow = first_flow(tc.as_graph(weighted(graph, seed=1))._adjacency)
    return flow.keep(flow.indices % 5 != 0)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("sizes", [[20, 33, 27], [150]])
def test_dense_batches_match_the_definition(device, rule, sizes, monkeypatch):
    monkeypatch.setattr(dense_reference, "strip_rows", lambda _: 16)
    flow = components_with_dead_nodes([12, *sizes])
    rows = torch.arange(12, flow.n_rows)
    result, _ = square_batch(
        flow.to(device), ones(flow).to(device), rows.to(device), torch.tensor(sizes).to(device), 1.7, rule, *ROOMY
    )
    np.testing.assert_allclose(dense(result), by_definition(dense(flow), 1.7, rule)[12:, 12:], atol=1e-6)


def with_duplicates(sizes, rule):
    """A flow whose nodes stand for up to four, and the next flow from the matrix that has them all."""
    flow, generator = components_with_dead_nodes(sizes), torch.Generator().manual_seed(0)
    copies = torch.randint(1, 5, (flow.n_rows,), generator=generator, dtype=torch.int32)
    flow = flow.with_values(flow.values * (1 + torch.rand(flow.nnz, generator=generator)))
    flow = flow.with_values((flow.values / torch.from_numpy(dense(flow) @ copies.numpy())[flow.rows()]).float())
    members = np.repeat(np.arange(flow.n_rows), copies)
    firsts = np.searchsorted(members, np.arange(flow.n_rows))
    whole = by_definition(dense(flow)[members][:, members], 1.7, rule, tie=1e-12)
    return flow, copies, whole[firsts][:, firsts]


@pytest.mark.parametrize("rule", RULES)
def test_a_column_counts_for_its_copies_on_every_cpu_route(route, rule):
    flow, copies, expected = with_duplicates([90], rule)
    np.testing.assert_allclose(squared(flow, 1.7, rule, copies=copies)[0], expected, atol=1e-6)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("sizes", [[20, 33, 27], [90]])
def test_a_column_counts_for_its_copies_on_every_device(device, rule, sizes):
    flow, copies, expected = with_duplicates(sizes, rule)
    sparse, chaos = squared(flow.to(device), 1.7, rule, copies=copies)
    np.testing.assert_allclose(sparse, expected, atol=1e-6)
    arguments = (part.to(device) for part in (flow, copies, torch.arange(flow.n_rows), torch.tensor(sizes)))
    batch, batch_chaos = square_batch(*arguments, 1.7, rule, *ROOMY)
    np.testing.assert_allclose(dense(batch), expected, atol=1e-6)
    if not rule.threshold:
        sums = dense(flow) * copies.numpy() @ dense(flow)
        expected = (sums.max(1) - sums**2 @ copies.numpy()) * ((sums > 0) @ copies.numpy())
        np.testing.assert_allclose([chaos, batch_chaos.cpu().numpy()], [expected, expected], rtol=1e-4)


def test_duplicate_nodes_have_equal_rows_and_equal_columns(device):
    arcs = np.ones((6, 6), np.float32)
    arcs[:, 2] = 2  # nodes 0, 1 and 5 are duplicates; 2 has their row but another column, and 3 the reverse
    arcs[3, 4], arcs[4, 4] = 3, 5
    table = scipy.sparse.csr_array(arcs)
    flow = Csr(torch.tensor(table.indptr).long(), torch.tensor(table.indices), torch.tensor(table.data), 6)
    assert lowest_duplicates(flow.to(device)).tolist() == [0, 0, 2, 3, 4, 0]


def test_dense_sums_do_not_depend_on_the_order_of_the_nodes(threads):
    flow, results = components_with_dead_nodes([700]), []
    for seed in (1, 2):
        threads(seed)
        rows = torch.randperm(700, generator=torch.Generator().manual_seed(seed))
        result, _ = square_batch(flow, ones(flow), rows, torch.tensor([700]), 1.3, RULES[0], *ROOMY)
        results.append(dense(result)[rows.argsort()][:, rows.argsort()])
    np.testing.assert_array_equal(*results)


def test_the_survey_matches_the_dense_matrix(device, monkeypatch, threads):
    monkeypatch.setattr("torchclust_kernels.flow.components.cpu.ENTRIES_PER_THREAD", 1)
    threads(3)
    parts = [nx.complete_graph(30), nx.empty_graph(2), nx.gnp_random_graph(90, 0.03, seed=1), nx.complete_graph(40)]
    flow = first_flow(tc.as_graph(weighted(nx.disjoint_union_all(parts)))._adjacency)
    flow = flow.keep(flow.indices % 7 != 3)
    table, survey = dense(flow), survey_pieces(flow.to(device), 2 * ones(flow).to(device), 1.5)
    component_of, inflows, *totals = (part.cpu().numpy() for part in survey)
    assert partition(component_of) == partition(scipy.sparse.csgraph.connected_components(table)[1])
    np.testing.assert_array_equal(inflows, (table > 0).sum(0))
    for component, (size, live, copies, entries, products, common, excess, uneven) in enumerate(
        zip(*totals, strict=True)
    ):
        block = table[component_of == component][:, component_of == component]
        pattern, low, high = (block > 0).astype(int), block.min(0), block.max(0)
        assert (size, live, entries) == (len(block), pattern.any(0).sum(), pattern.sum())
        assert (copies, products, uneven) == (2 * live, (pattern @ pattern).sum(), (low != high).sum())
        expected = low.max(), 2 * np.maximum(high - 1.5 * low, 0).sum()
        np.testing.assert_allclose(np.array([common, excess]) / components_reference.UNITS, expected, atol=1e-5)


def test_the_order_keeps_components_and_similar_rows_together(device):
    graph, truth = tc.generators.lfr(600, mean_degree=12, max_degree=30, mixing=0.05, max_community=60)
    shuffled = np.random.default_rng(0).permutation(1200)
    twice = scipy.sparse.block_diag([graph.to_scipy()] * 2, "csr")[shuffled][:, shuffled]
    flow = first_flow(tc.as_graph(twice)._adjacency)
    order = similar_order(flow.to(device), survey_pieces(flow.to(device), ones(flow).to(device), 1)).cpu()
    assert (
        order.tolist()
        == components_reference.similar_order(flow, components_reference.survey_pieces(flow, ones(flow), 1)).tolist()
    )
    assert sorted(order.tolist()) == list(range(1200))
    assert np.count_nonzero(np.diff(shuffled[order] // 600)) == 1
    assert (np.diff(truth.numpy()[shuffled[order] % 600]) == 0).mean() > 0.75
