"""What every method in the table must do, on every kernel path and device."""

import inspect
import json
import random

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchclust as tc
from tests.support.graphs import apart, cliques, clusters, partition, weighted
from tests.support.simulated import Simulator
from torchclust._table import METHODS
from torchclust.utils.errors import LimitError
from torchclust.utils.options import options_of

# These hand a sequential step to the host, as their documentation says.
USES_HOST = {"greedy_modularity", "leading_eigenvector", "hcs", "girvan_newman", "vertex_betweenness"}
# These bring a summary to the host that can be as long as a small graph: numbers by cluster, merge or threshold.
REPORTS_TO_HOST = {"auto": 36, "average_linkage": 70, "simulated_annealing": 64, "slp": 256}

pytestmark = pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


def takes(method, option):
    return option in options_of(getattr(tc, method))


def assert_is_partition(result, graph):
    labels = result.labels.cpu()
    assert labels.dtype == torch.int64
    assert result.nodes == list(graph)
    assert sorted(node for members in result.communities() for node in members) == sorted(graph)
    order = [(-int((labels == label).sum()), int((labels == label).nonzero()[0])) for label in range(result.n_clusters)]
    assert order == sorted(order)


def assert_stays_in_components(result, graph):
    for members in result.communities():
        assert members <= nx.node_connected_component(graph, next(iter(members)))


def test_finds_cliques_and_stays_on_the_device(method, device):
    graph, truth = cliques()
    graph = apart(graph, truth) if method == "components" else graph
    result = tc.cluster(graph, method, device=device)
    assert result.labels.device == device
    assert tc.metrics.nmi(result, truth) > 0.8
    assert result.info["method"] == method
    assert result.info["device"] == str(device)
    assert result.info["converged"] is True
    assert set(json.loads(json.dumps(result.info))["options"]) == set(options_of(getattr(tc, method)))


def test_reports_the_kernel_path(method, kernel_path):
    paths = set(tc.cluster(cliques(2, 5)[0], method, device="cpu").info["kernels"].values())
    assert paths == {"torch"} if kernel_path == "torch" else "numba" in paths


def test_path_isolated_nodes_and_components(method, device):
    graph = nx.empty_graph(16)
    nx.add_path(graph, range(5))
    graph.add_edges_from(nx.complete_graph(range(6, 11)).edges)
    graph.add_edge(12, 13, weight=3)
    result = tc.cluster(graph, method, device=device)
    assert_is_partition(result, graph)
    assert_stays_in_components(result, graph)


@pytest.mark.parametrize("n_nodes", [0, 1, 5])
def test_no_edges_give_singletons(method, n_nodes):
    assert tc.cluster(nx.empty_graph(n_nodes), method).labels.tolist() == list(range(n_nodes))


def test_a_graph_without_edges_has_every_key(method):
    full, empty = (tc.cluster(graph, method) for graph in (cliques(3, 5)[0], nx.empty_graph(5)))
    assert empty.info.keys() == full.info.keys()
    assert {key: type(value) for key, value in empty.details.items()} == {
        key: type(value) for key, value in full.details.items()
    }


def test_weights_of_zero_give_singletons(method):
    assert tc.cluster([(0, 1, 0.0), (1, 2, 0.0)], method).n_clusters == 3


def test_scale_of_weights_does_not_matter(method, kernel_path):
    matrix = nx.to_scipy_sparse_array(weighted(nx.karate_club_graph()))
    first, *others = (partition(tc.cluster(matrix * scale, method).labels) for scale in (1, 1e-6, 1e6))
    assert others == [first, first]


def test_names_are_kept(method):
    names = [21198069, "007", "NA", (1, 2), 5, 3, "", -1, 2.5, frozenset("a")]
    graph, _ = cliques(2, 5)
    result = tc.cluster(nx.relabel_nodes(graph, dict(enumerate(names))), method)
    assert result.nodes == names
    assert result.labels.tolist() == tc.cluster(graph, method).labels.tolist()


def test_scipy_input_is_left_alone(method):
    matrix = nx.to_scipy_sparse_array(weighted(cliques(2, 5)[0]), dtype=np.float32)
    before = matrix.copy()
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    assert clusters(tc.cluster(matrix, method)) == clusters(tc.cluster(scipy.sparse.lil_matrix(before), method))
    assert (matrix != before).nnz == 0


@pytest.mark.parametrize("weight", [-1.0, np.nan, np.inf])
def test_bad_weights_are_refused(method, weight):
    with pytest.raises(ValueError, match="weight=None") as refusal:
        tc.cluster([("a", "b", 1.0), ("b", "c", weight)], method)
    assert isinstance(refusal.value, tc.TorchclustError)


def test_bad_options_are_refused_by_name(method):
    for name, option in options_of(getattr(tc, method)).items():
        if name != "seed" and type(option.default) in (int, float):
            for value in (-1, float("nan"), "many"):
                with pytest.raises(tc.TorchclustError, match=f"{name}={value!r}"):
                    tc.cluster([(0, 1)], method, **{name: value})
    with pytest.raises(tc.TorchclustError, match="colour"):
        tc.cluster([(0, 1)], method, colour="red")


def test_every_option_is_documented(method):
    function = getattr(tc, method)
    for name in options_of(function):
        assert f"\n    {name}: " in inspect.getdoc(function)


@pytest.mark.slow
def test_large_star_is_bounded_or_refused(method):
    leaves = np.arange(1, 100_001)
    star = tc.as_graph(np.column_stack([0 * leaves, leaves]))
    # These only shorten the test: they change how often the work is done, not how large it gets.
    brief = {
        "restrained_walks": {"walks_per_node": 2},
        "scd": {"max_clusters": 4},
        "hippocluster": {"walks_per_node": 0.2},
        "spectral": {"n_clusters": 4},
    }.get(method, {})
    try:
        result = tc.cluster(star, method, **brief, **({"memory_limit": "1GB"} if takes(method, "memory_limit") else {}))
    except LimitError as refusal:
        assert "limit" in str(refusal)
    else:
        assert len(result.labels) == 100_001


def test_complete_graph(method, kernel_path):
    assert_is_partition(tc.cluster(nx.complete_graph(24), method), nx.complete_graph(24))


def test_exact_ties_end(method, kernel_path):
    ring = nx.DiGraph(nx.cycle_graph(12))
    nx.set_edge_attributes(ring, 0.1, "weight")
    assert tc.cluster(ring, method).info["converged"] is True


def test_converged_is_false_when_stopped_early(method):
    if not takes(method, "max_iter"):
        pytest.skip("runs to its end")
    graph, _ = tc.generators.planted_partition(300, 10, mean_degree=8, mixing=0.5)
    assert tc.cluster(graph, method, max_iter=1).info["converged"] is False


def test_seed_decides_whatever_the_threads(method, kernel_path, threads):
    is_slow = method in USES_HOST or method in ("slp", "simulated_annealing")
    size = 60 if is_slow else 200 if kernel_path == "torch" or method in ("scd", "spectral") else 5000
    graph, _ = tc.generators.planted_partition(size, size // 20, mean_degree=8 if size < 5000 else 16, mixing=0.2)
    states = torch.get_rng_state(), np.random.get_state()[1].copy(), random.getstate()
    once = tc.cluster(graph, method, seed=7).labels
    threads(2)
    assert torch.equal(tc.cluster(graph, method, seed=7).labels, once)
    assert torch.equal(states[0], torch.get_rng_state())
    assert (states[1] == np.random.get_state()[1]).all()
    assert states[2] == random.getstate()


def test_n_clusters_from_one_to_all(method, kernel_path):
    if not takes(method, "n_clusters"):
        pytest.skip("finds the number itself")
    graph, _ = cliques(2, 4)
    for n_clusters in (1, 3, 8):
        assert tc.cluster(graph, method, n_clusters=n_clusters).n_clusters == n_clusters
    with pytest.raises(ValueError, match="n_clusters=9"):
        tc.cluster(graph, method, n_clusters=9)


@settings(max_examples=10)
@given(
    edges=st.lists(
        st.tuples(st.integers(0, 11), st.integers(0, 11), st.sampled_from([1e-9, 0.5, 1, 1, 7])), max_size=30
    )
)
def test_any_small_graph_is_partitioned(method, kernel_path, edges):
    graph = nx.empty_graph(12)
    graph.add_weighted_edges_from(edges)
    result = tc.cluster(graph, method)
    assert_is_partition(result, graph)
    assert_stays_in_components(result, graph)


def test_no_trip_to_the_host_and_no_dependence_on_the_order_of_additions(method, monkeypatch):
    # Levels this small would finish on the host.
    monkeypatch.setattr("torchclust_kernels.modularity.local_moving.MAX_SEQUENTIAL_NODES", 0)
    monkeypatch.setattr("torchclust.methods.modularity.small.MAX_SEQUENTIAL_NODES", 0)
    monkeypatch.setattr("torchclust.methods.shared.multilevel.placement.MAX_SEQUENTIAL_NODES", 0)
    monkeypatch.setattr("torchclust.methods.shared.multilevel.placement.MIN_DEVICE_ENTRIES", 0)
    graph = tc.as_graph(weighted(cliques(3, 12)[0]))
    found = []
    for shuffle_seed in (None, 1):
        with Simulator(shuffle_seed) as simulator:
            result = tc.cluster(graph, method, device=simulator.device)
            assert method in USES_HOST or simulator.audit.largest_download <= REPORTS_TO_HOST.get(
                method, graph.n_nodes - 1
            )
            found.append(result.labels.tolist())
    assert found[0] == found[1]
