from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.cluster import hierarchy

import torchclust as tc
from benchmarks.meter import metered
from tests.support.graphs import cliques, clusters, partition, weighted
from torchclust.core.labels import by_size, connected_parts
from torchclust.methods.modularity import resolution_path
from torchclust.methods.modularity.resolution_search import SCREENED_ENTRIES
from torchclust.methods.shared.multilevel import placement
from torchclust_kernels.modularity import local_moving

KARATE = nx.Graph(nx.karate_club_graph().edges)
# Newman's Table I: the spectral and the greedy method.
TABLE = {
    "karate/karate": (0.419, 0.381),
    "jazz/jazz": (0.442, 0.439),
    "celegans_metabolic/celegans_metabolic": (0.435, 0.402),
    "email_urv/email": (0.572, 0.494),
}


@pytest.mark.parametrize("method", ["leiden", "louvain"])
def test_is_as_good_as_networkx_and_reports_its_true_quality(method, kernel_path):
    graph = weighted(nx.powerlaw_cluster_graph(600, 3, 0.5, seed=1))
    result = tc.cluster(graph, method, resolution=1.5)
    found = nx.community.modularity(graph, result.communities(), resolution=1.5)
    assert found == pytest.approx(result.info["quality"], abs=1e-5)
    assert found > 0.98 * nx.community.modularity(
        graph, nx.community.louvain_communities(graph, resolution=1.5, seed=0), resolution=1.5
    )
    counts = [int(level.max()) + 1 for level in result.details["levels"]]
    assert counts[0] > counts[-1] == result.n_clusters


@pytest.mark.parametrize("seed", range(3))
def test_leidens_clusters_are_connected_whatever_the_start(seed, kernel_path):
    graph = nx.gnm_random_graph(200, 260, seed=seed)
    for initial in (None, [0] * 200, np.arange(200) % 3):
        result = tc.leiden(graph, initial=initial, seed=seed, max_iter=2)
        assert all(nx.is_connected(graph.subgraph(members)) for members in result.communities())
        assert tc.metrics.modularity(graph, result) > 0.55


@pytest.mark.parametrize("method", ["leiden", "louvain", "auto", "label_propagation"])
def test_one_seed_gives_the_same_labels_on_every_path_and_any_threads(method, device, threads, monkeypatch):
    monkeypatch.setattr(placement, "MIN_DEVICE_ENTRIES", 0)
    monkeypatch.setattr(placement, "MAX_CACHED_NODES", 1000)
    monkeypatch.setattr(local_moving, "MAX_SEQUENTIAL_NODES", 100)
    monkeypatch.setattr("torchclust_kernels.runtime.task_counter.ENTRIES_PER_THREAD", 1)
    matrix = tc.generators.lfr(1100, mean_degree=8, max_degree=40, mixing=0.4, max_community=80)[0].to_scipy()
    matrix.data = np.random.default_rng(0).lognormal(0, 1, matrix.nnz)
    threads(3)
    found = tc.cluster(matrix, method, device=device, seed=4).labels.tolist()
    threads(1)
    monkeypatch.setenv("TORCHCLUST_KERNELS", "auto")
    assert found == tc.cluster(matrix, method, device="cpu", seed=4).labels.tolist()


@pytest.mark.parametrize("method", ["leiden", "louvain", "auto"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_graph_that_is_renumbered_gets_its_own_nodes_labels(method, is_weighted, monkeypatch):
    monkeypatch.setattr(placement, "MAX_CACHED_NODES", 0)
    monkeypatch.setattr("torchclust.methods.modularity.resolution_search.SCREENED_ENTRIES", 0)
    graph, truth = tc.generators.planted_partition(3000, 10, mean_degree=16, mixing=0.1)
    order = np.random.default_rng(0).permutation(3000)
    matrix = graph.to_scipy()[order][:, order]
    matrix.data = np.random.default_rng(0).uniform(1, 1 + is_weighted, matrix.nnz)
    result = tc.cluster(matrix, method)
    assert tc.metrics.ari(result, truth[order]) > 0.99
    if method != "auto":
        assert result.info["quality"] == pytest.approx(tc.metrics.modularity(matrix, result), abs=1e-5)
    if method == "leiden":
        assert_nested([partition(level) for level in result.details["levels"]])


def assert_nested(levels):
    assert len(levels) > 1
    for finer, coarser in pairwise(levels):
        assert len(finer) > len(coarser)
        assert all(any(part <= whole for whole in coarser) for part in finer)


@pytest.mark.parametrize("seed", range(20))
def test_levels_nest_and_do_not_repeat(seed):
    graph = nx.les_miserables_graph()
    for result in (tc.leiden(graph, seed=seed), tc.louvain(graph, seed=seed)):
        assert_nested([partition(level) for level in result.details["levels"]])
        assert torch.equal(result.details["levels"][-1], result.labels)
        assert all(torch.equal(level, by_size(level)) for level in result.details["levels"])
    assert_nested(list(nx.community.leiden_partitions(graph, seed=seed, backend="torchclust")))


def test_small_levels_finish_on_the_host_and_a_device_gets_few_operations():
    graph = tc.generators.lfr(20_000)[0]
    with metered(with_triton=False) as meter:
        labels = tc.leiden(graph.to(meter.device)).labels.tolist()
    assert labels == tc.leiden(graph).labels.tolist()
    assert 500 < meter.cost.launches.total() <= 9000


def test_each_row_of_a_sweep_of_louvain_is_a_run_of_its_own():
    graph = tc.generators.lfr(15_000)[0]
    for row in tc.sweep(graph, "louvain", resolution=[1, 8], device="cpu"):
        assert torch.equal(row["result"].labels, tc.louvain(graph, resolution=row["resolution"]).labels)


def test_a_resolution_path_runs_on_the_whole_graph_once(monkeypatch):
    graph, whole_runs, finish_run = tc.generators.lfr(15_000)[0], [], resolution_path.finish_run
    monkeypatch.setattr(
        resolution_path, "finish_run", lambda *given, **named: whole_runs.append(given) or finish_run(*given, **named)
    )
    resolutions = [1, 8, 0.5, 2]
    results = [row["result"] for row in tc.sweep(graph, "leiden", resolution=resolutions, device="cpu").rows]
    assert len(whole_runs) == 1
    for resolution, result in zip(resolutions, results, strict=True):
        quality = tc.metrics.modularity(graph, result, resolution)
        assert result.info["quality"] == pytest.approx(quality, abs=1e-5)
        assert quality > 0.995 * tc.cluster(graph, "leiden", resolution=resolution).info["quality"]
        assert_nested([partition(level) for level in result.details["levels"]][-2:])
        assert torch.equal(by_size(connected_parts(graph._adjacency, result.labels)), result.labels)
    whole_runs.clear()
    assert tc.cluster(graph, "leiden", n_clusters=20, device="cpu").n_clusters == 20
    assert len(whole_runs) == 1


def test_auto_finds_large_faint_clusters_that_the_resolution_path_misses():
    graph, truth = tc.generators.planted_partition(15_000, 4, mean_degree=16, mixing=0.35)
    assert graph._adjacency.nnz > SCREENED_ENTRIES
    assert tc.metrics.ami(tc.auto(graph), truth) > 0.9


def test_a_warm_start_is_never_made_worse(kernel_path):
    best = tc.leiden(KARATE, tolerance=0, initial=tc.leading_eigenvector(KARATE))
    assert tc.metrics.modularity(KARATE, best) == pytest.approx(0.4198, abs=1e-4)  # the proven optimum


def test_cpm_is_in_weight_units_and_has_no_resolution_limit():
    graph, truth = cliques(60, 4)
    matrix = 10 * nx.to_scipy_sparse_array(graph)
    assert tc.leiden(matrix).n_clusters < 40
    assert partition(tc.leiden(matrix, objective="cpm", resolution=5).labels) == partition(truth)
    assert tc.leiden(matrix, objective="cpm", resolution=11).n_clusters == 240


def test_label_propagation_ends_with_each_node_in_a_heaviest_label(kernel_path):
    graph = weighted(nx.les_miserables_graph())
    label_of = tc.label_propagation(graph).to_dict()
    for node in graph:
        weights = np.bincount(
            [label_of[other] for other in graph[node]], [edge["weight"] for edge in graph[node].values()], 77
        )
        assert weights[label_of[node]] == weights.max()


def test_the_first_bisection_is_by_the_dense_modularity_matrix(device):
    signs = np.linalg.eigh(nx.modularity_matrix(KARATE))[1][:, -1] > 0
    assert partition(
        tc.cluster(KARATE, "leading_eigenvector", n_clusters=2, fine_tune=False, device=device).labels
    ) == partition(signs)


def test_greedy_merges_as_networkx_does_and_gives_a_dendrogram(kernel_path):
    graph = nx.gnp_random_graph(70, 0.1, seed=3)
    nx.set_edge_attributes(
        graph,
        dict(zip(graph.edges, np.random.default_rng(0).random(graph.size()) + 0.1, strict=True)),
        "weight",
    )
    result = tc.greedy_modularity(graph)
    assert clusters(result) == set(nx.community.greedy_modularity_communities(graph, "weight"))
    assert float(result.details["modularity"].max()) == pytest.approx(
        nx.community.modularity(graph, result.communities())
    )
    cut = hierarchy.fcluster(result.details["dendrogram"].numpy(), 11, "maxclust")
    assert partition(cut) == partition(tc.greedy_modularity(graph, n_clusters=11).labels)


@pytest.mark.parametrize("name", TABLE)
def test_reaches_newmans_table(data, name):
    graph = tc.read_graph(data / f"real/{name}.graph")
    assert tc.metrics.modularity(graph, tc.leading_eigenvector(graph)) >= TABLE[name][0] - 0.005
    assert tc.metrics.modularity(graph, tc.greedy_modularity(graph)) >= TABLE[name][1] - 0.01


def test_fine_tuning_is_the_same_on_both_paths(monkeypatch):
    graph = weighted(nx.gnp_random_graph(50, 0.12, seed=5))
    fused = tc.leading_eigenvector(graph, n_clusters=2).labels
    monkeypatch.setenv("TORCHCLUST_KERNELS", "reference")
    assert torch.equal(tc.leading_eigenvector(graph, n_clusters=2).labels, fused)


@pytest.mark.parametrize("resolution", [1, 1.6])
def test_annealing_finds_the_best_of_all_partitions(resolution, device):
    import igraph

    graph = weighted(nx.gnm_random_graph(9, 16, seed=3))
    peer = igraph.Graph.from_networkx(graph)
    partitions = [[0]]
    for _ in range(8):
        partitions = [[*labels, label] for labels in partitions for label in range(max(labels) + 2)]
    best = max(peer.modularity(labels, "weight", resolution) for labels in partitions)
    result = tc.cluster(graph, "simulated_annealing", resolution=resolution, device=device)
    assert peer.modularity(result.labels.tolist(), "weight", resolution) == pytest.approx(best, abs=1e-6)
    assert result.info["quality"] == pytest.approx(best, abs=1e-6)
    assert result.info["iterations"] < 100


def test_annealing_comes_near_the_best_known_modularity(data):
    graph = tc.read_graph(data / "real/celegans_metabolic/celegans_metabolic.graph")
    result = tc.simulated_annealing(graph, n_steps=150)
    assert tc.metrics.modularity(graph, result) > 0.453248 - 0.001 > tc.leiden(graph).info["quality"]


def test_a_large_graph_gives_up_a_pass_that_moves_few_nodes(monkeypatch):
    graph, truth = tc.generators.planted_partition(3000, 20, mean_degree=20, mixing=0.2)
    assert tc.leiden(graph).info["iterations"] == 2
    monkeypatch.setattr("torchclust.methods.shared.multilevel.passes.HASTY_ENTRIES", 0)
    hasty = tc.leiden(graph)
    assert (hasty.info["iterations"], hasty.info["converged"]) == (1, True)
    assert tc.metrics.ari(hasty, truth) > 0.99
    assert tc.leiden(graph, tolerance=0).info["iterations"] > 1


@pytest.mark.parametrize("max_iter", [1, 20])
def test_a_large_graphs_rough_levels_are_connected_and_as_good(max_iter, kernel_path, monkeypatch):
    graph = nx.barabasi_albert_graph(3000, 2, seed=0)
    careful = tc.leiden(graph, max_iter=max_iter)
    monkeypatch.setattr("torchclust.methods.shared.multilevel.passes.HASTY_ENTRIES", 0)
    hasty = tc.leiden(graph, max_iter=max_iter)
    for level in hasty.details["levels"]:
        assert all(nx.is_connected(graph.subgraph(members)) for members in partition(level))
    assert tc.metrics.modularity(graph, hasty) > 0.98 * tc.metrics.modularity(graph, careful)
