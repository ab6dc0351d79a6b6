import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.spatial import Delaunay
from sklearn.datasets import make_blobs, make_circles, make_moons

import torchclust as tc
from tests.support.graphs import cliques, partition, weighted
from torchclust.core.union import Union
from torchclust.methods.modularity import auto
from torchclust.methods.modularity.geometry import Geometry
from torchclust.methods.modularity.resolution_search import SCREENED_ENTRIES

SHAPES = {
    "moons": make_moons(1500, noise=0.06, random_state=7),
    "few moons": make_moons(400, noise=0.05, random_state=7),
    "circles": make_circles(1500, noise=0.05, factor=0.5, random_state=7),
    "blobs": make_blobs(2000, centers=[[0, 0], [7, 0], [3, 7]], random_state=7),
    "unequal blobs": make_blobs([3000, 400, 100], centers=[[0, 0], [9, 0], [3, 9]], random_state=7),
}


def test_auto_finds_the_small_communities_that_modularity_merges():
    graph, truth = tc.generators.lfr(5000, mixing=0.4, max_community=60)
    result = tc.cluster(graph)
    assert tc.metrics.nmi(tc.leiden(graph), truth) < 0.97 < 0.995 < tc.metrics.nmi(result, truth)
    lengths = result.details["description_length"]
    assert lengths[1] > lengths[result.info["resolution"]] == min(lengths.values())


@pytest.mark.parametrize(("n_nodes", "n_edges"), [(500, 5000), (200, 600), (2000, 8000)])
@pytest.mark.parametrize("with_weights", [False, True])
def test_auto_finds_nothing_in_a_random_graph(with_weights, n_nodes, n_edges):
    graph = nx.gnm_random_graph(n_nodes, n_edges, seed=0)
    with pytest.warns(tc.TorchclustWarning, match="no clusters in the graph.*random graph.*scale='fine'"):
        result = tc.auto(weighted(graph) if with_weights else graph)
    assert (result.n_clusters, result.info["resolution"]) == (nx.number_connected_components(graph), None)


def test_auto_finds_structure_that_is_only_in_the_weights():
    truth = np.arange(60) // 15
    assert partition(tc.auto(np.where(truth[:, None] == truth, 5e-9, 1e-9)).labels) == partition(truth)


def test_auto_on_graphs_large_enough_to_be_scouted():
    graph, truth = tc.generators.lfr(30_000, mixing=0.4, max_community=60)
    noise, _ = tc.generators.planted_partition(30_000, 1, mean_degree=20, mixing=0)
    assert 2 * min(graph.n_edges, noise.n_edges) > SCREENED_ENTRIES
    assert tc.metrics.nmi(tc.auto(graph), truth) > 0.995
    assert tc.auto(noise).n_clusters == 1


@pytest.mark.parametrize(("sizes", "is_screened"), [([2000] * 3, False), ([2000] * 2, False), ([4000] * 3, True)])
def test_auto_does_not_shatter_blobs(sizes, is_screened):
    points, truth = make_blobs(sizes, 8, center_box=(-30, 30), random_state=0)
    graph = tc.knn_graph(points)
    result = tc.auto(graph)
    lengths = result.details["description_length"]
    assert (graph._adjacency.nnz > SCREENED_ENTRIES) == is_screened
    assert min(lengths, key=lengths.get) > 2
    assert partition(result.labels) == partition(truth)


def test_auto_keeps_many_small_blobs_apart():
    points, truth = make_blobs(6000, 10, centers=100, center_box=(-3.5, 3.5), random_state=0)
    graph = tc.knn_graph(points)
    result = tc.auto(graph)
    assert result.info["border_cohesion"] > 0.2
    assert tc.metrics.ari(tc.leiden(graph), truth) < 0.6 < 0.8 < tc.metrics.ari(result, truth)


def test_auto_keeps_the_small_communities_of_a_large_graph_of_co_authors(data):
    graph = tc.read_graph(data / "real/cond-mat-2003/cond-mat-2003.graph.gz")
    result = tc.auto(graph)
    assert result.info["border_cohesion"] > 0.2
    assert result.sizes[0] < tc.leiden(graph).sizes[0] / 4


def test_borders_are_cohesive_in_a_lattice_and_not_between_planted_communities(device):
    ring = tc.as_graph(nx.watts_strogatz_graph(1000, 10, 0))
    planted, truth = tc.generators.planted_partition(1000, 20, mean_degree=16, mixing=0.2)
    in_ring, in_planted = (
        float(Geometry.of(Union.of_graphs([graph.to(device)]), labels.to(device), 0).cohesion)
        for graph, labels in ((ring, torch.arange(1000) // 50), (planted, truth))
    )
    assert in_ring > 0.6
    assert abs(in_planted) < 0.1


def test_auto_offers_the_other_level_of_a_hierarchy():
    fine, coarse = np.arange(640) // 20, np.arange(640) // 80
    odds = np.where(fine[:, None] == fine, 0.7, np.where(coarse[:, None] == coarse, 0.12, 0.001))
    result = tc.auto(np.triu(np.random.default_rng(0).random(odds.shape) < odds, 1))
    others = [partition(labels) for labels in result.details["alternatives"].values()]
    assert partition(result.labels) == partition(coarse)
    assert partition(fine) in others
    assert partition(coarse) not in others


@pytest.mark.parametrize("name", SHAPES)
def test_auto_keeps_shapes_whole_and_offers_their_pieces(name):
    points, truth = SHAPES[name]
    result = tc.auto(tc.knn_graph(points))
    assert tc.metrics.ari(result, truth) > 0.95
    assert min(int(labels.max()) + 1 for labels in result.details["alternatives"].values()) > result.n_clusters


@pytest.mark.parametrize("n_nodes", [300, 3000, 40_000])
def test_a_planar_graph_without_gaps_does_not_collapse(n_nodes):
    corners = Delaunay(np.random.default_rng(1).random((n_nodes, 2))).simplices
    result = tc.auto(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]))
    assert result.sizes[0] < n_nodes / 4


@pytest.mark.parametrize("n_leaves", [10, 40, 200])
def test_hubs_keep_their_leaves_though_no_partition_shortens_the_description(n_leaves):
    edges = [(hub, (hub, leaf)) for hub in range(6) for leaf in range(n_leaves)]
    result = tc.auto(nx.Graph(edges + list(nx.cycle_graph(6).edges)))
    assert result.sizes.tolist() == [n_leaves + 1] * 6


def test_a_map_of_lines_is_divided_as_well_as_by_leiden():
    lines = nx.Graph()
    for one, other in nx.grid_2d_graph(5, 5).edges:
        nx.add_path(lines, [one, *((one, other, stop) for stop in range(6)), other])
    assert tc.metrics.modularity(lines, tc.auto(lines)) > 0.97 * tc.leiden(lines).info["quality"] > 0.7


def test_one_warning_serves_a_batch_and_separate_cliques_get_none():
    graphs = [nx.complete_graph(9), cliques()[0], nx.star_graph(9), nx.caveman_graph(3, 5)]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        counts = [result.n_clusters for result in tc.cluster_batch(graphs)]
    assert counts == [1, 4, 1, 3]
    assert ["in 2 of the graphs" in str(warning.message) for warning in said] == [True]


@pytest.mark.parametrize("with_weights", [False, True])
def test_both_searches_measure_the_same_length(with_weights, monkeypatch):
    graph = nx.ring_of_cliques(8, 6)
    graph.add_node("alone")
    graph = weighted(graph) if with_weights else graph
    small = tc.auto(graph)
    monkeypatch.setattr(auto, "is_small", lambda _: False)
    large = tc.auto(graph)
    assert torch.equal(small.labels, large.labels)
    assert small.info["nats_saved"] == pytest.approx(large.info["nats_saved"], abs=1e-3)


def test_the_seed_hardly_changes_the_scale_among_co_authors(data):
    graph = tc.read_graph(data / "real/ca-HepPh/ca-HepPh.txt.gz")
    counts = [int((tc.auto(graph, seed=seed).sizes > 5).sum()) for seed in range(8)]
    assert max(counts) <= 2 * min(counts)
