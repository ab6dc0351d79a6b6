import networkx as nx
import numpy as np
import pytest
import torch
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.datasets import make_blobs, make_moons
from sklearn.neighbors import kneighbors_graph

import torchclust as tc
from tests.support.graphs import partition, weighted
from torchclust.methods.shared.merges import Merges


def similarities(n_nodes, density, seed=0):
    generator = np.random.default_rng(seed)
    n_pairs = n_nodes * (n_nodes - 1) // 2
    return squareform(generator.uniform(1, 7, n_pairs) * (generator.random(n_pairs) < density))


def distances(points, n_neighbors):
    return tc.as_graph(kneighbors_graph(points, n_neighbors, mode="distance"), transform="none")


@pytest.mark.parametrize("density", [1, 0.15])
def test_exact_average_linkage_is_scipys(density, device):
    matrix = similarities(60, density)
    theirs = hierarchy.linkage(matrix.max() - squareform(matrix), "average")
    result = tc.cluster(matrix, "average_linkage", tolerance=0, n_clusters=5, device=device)
    np.testing.assert_allclose(result.details["dendrogram"], theirs, atol=1e-5)
    assert partition(result.labels) == partition(hierarchy.fcluster(theirs, 5, "maxclust"))
    above = tc.cluster(matrix, "average_linkage", tolerance=0, threshold=4, device=device)
    assert partition(above.labels) == partition(hierarchy.fcluster(theirs, matrix.max() - 4, "distance"))


@pytest.mark.parametrize("tolerance", [0.1, 0.5])
def test_each_merge_is_within_the_tolerance_of_the_best(tolerance):
    matrix = similarities(120, 0.1, seed=1)
    tree = tc.average_linkage(matrix, tolerance=tolerance).details["dendrogram"].numpy()
    groups = {node: [node] for node in range(120)}
    for step, (one, other, _, size) in enumerate(tree):
        members = np.array([np.isin(range(120), group) / len(group) for group in groups.values()])
        best = np.triu(members @ matrix @ members.T, 1).max()
        own = matrix[np.ix_(groups[one], groups[other])].mean()
        assert own * (1 + tolerance) ** 2 >= best - 1e-6
        groups[120 + step] = groups.pop(one) + groups.pop(other)
        assert size == len(groups[120 + step])


def test_the_default_cut_is_the_most_modular_of_a_valid_tree_over_all_components(device):
    graph = weighted(nx.disjoint_union_all([nx.karate_club_graph(), nx.path_graph(9), nx.empty_graph(2)]))
    result = tc.cluster(graph, "average_linkage", device=device)
    tree = result.details["dendrogram"].numpy()
    assert hierarchy.is_valid_linkage(tree) and hierarchy.is_monotonic(tree)
    cuts = (Merges(torch.tensor(_ends(tree)), 45).labels(count) for count in range(45))
    assert tc.metrics.modularity(graph, result) == pytest.approx(max(tc.metrics.modularity(graph, cut) for cut in cuts))


def _ends(tree):
    leaves = list(range(len(tree) + 1))
    for one, _, _, _ in tree:
        leaves.append(leaves[int(one)])
    return [(leaves[int(one)], leaves[int(other)]) for one, other, _, _ in tree]


def test_two_cuts_are_refused():
    with pytest.raises(ValueError, match="give one of them"):
        tc.average_linkage([(0, 1)], n_clusters=1, threshold=1)


@pytest.mark.parametrize("method", ["spanning_tree", "shared_neighbors", "restrained_walks", "average_linkage", "slp"])
def test_by_default_no_giant_and_no_dust(method):
    graph, truth = tc.generators.planted_partition(600, 20, mean_degree=14, mixing=0.2)
    assert tc.metrics.ami(tc.cluster(graph, method), truth) > 0.9
    assert tc.cluster(nx.ring_of_cliques(10, 8), method).sizes.tolist() == [8] * 10


def test_the_spanning_tree_is_cut_at_gaps_and_not_at_outliers():
    points, truth = make_moons(600, noise=0.05, random_state=0)
    lengths = distances(np.vstack([points, [[3, 3], [-3, 3]]]), 150)
    options = {"n_clusters": 2, "distances": True}
    assert tc.spanning_tree(lengths, cut="weakest", **options).sizes[1] == 1
    assert tc.metrics.ari(tc.spanning_tree(lengths, **options).labels[:600], truth) == 1


def test_a_small_far_group_counts_for_more_than_half_of_a_large_one():
    points, truth = make_blobs([600, 15], centers=[[0, 0], [12, 0]], random_state=0)
    lengths = distances(points, 20)
    assert tc.metrics.ari(tc.spanning_tree(lengths, n_clusters=2, distances=True), truth) == 1


def test_a_threshold_alone_is_the_published_rule_of_restrained_walks():
    graph = tc.generators.planted_partition(300, 10, mean_degree=14, mixing=0.1)[0]
    result = tc.restrained_walks(graph, threshold=0.5)
    assert result.info["options"]["recurrence"] == 0.2
    assert result.n_clusters < tc.restrained_walks(graph, threshold=0.9).n_clusters
