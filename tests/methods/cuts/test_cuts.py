import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

import torchclust as tc
from tests.support.graphs import clusters, partition, weighted
from torchclust.methods.cuts.eigenvectors import smoothest_vectors
from torchclust.methods.cuts.minimum_cut import minimum_cut

KARATE = nx.convert_node_labels_to_integers(nx.Graph(nx.karate_club_graph().edges))
RANDOM = nx.gnp_random_graph(22, 0.14, seed=1)
BOWTIE = nx.compose(nx.complete_graph("abcx"), nx.complete_graph("xdef"))


@pytest.mark.parametrize("normalized", [True, False])
def test_bisection_follows_the_fiedler_vector(normalized, device):
    laplacian = (nx.normalized_laplacian_matrix if normalized else nx.laplacian_matrix)(KARATE).toarray()
    result = tc.cluster(KARATE, "spectral", n_clusters=2, strategy="bisection", normalized=normalized, device=device)
    assert partition(result.labels) == partition(np.linalg.eigh(laplacian)[1][:, 1] > 0)


@pytest.mark.parametrize("regularization", [0, 0.7])
def test_the_sparse_eigensolver_finds_the_dense_ones_subspace(regularization, device):
    graph = tc.generators.lfr(300, mean_degree=12, max_degree=60, min_community=50, max_community=50)[0].to(device)
    parts = graph._adjacency.indptr.new_zeros(300)
    found, _, converged = smoothest_vectors(graph._adjacency, parts, 1, 5, regularization, 0)
    matrix = graph.to_scipy().toarray()
    matrix += regularization * matrix.mean()
    expected = np.linalg.eigh(-matrix / np.sqrt(np.outer(matrix.sum(1), matrix.sum(1))))[1][:, 1:6]
    assert converged
    np.testing.assert_allclose(np.linalg.svd(found.cpu().numpy().T @ expected)[1], 1, atol=1e-3)


@pytest.mark.parametrize("strategy", ["kway", "bisection"])
def test_spectral_divides_the_large_component_among_many_small_ones(strategy):
    graph = nx.disjoint_union_all([nx.ring_of_cliques(8, 12), *[nx.path_graph(2)] * 20, nx.empty_graph(3)])
    graph.remove_edge(0, 85)  # a ring could be halved anywhere
    assert tc.spectral(graph, n_clusters=31, strategy=strategy).sizes.tolist() == [12] * 8 + [2] * 20 + [1] * 3


def test_spectral_is_regularised_when_dangling_paths_take_the_clusters():
    core, truth = tc.generators.planted_partition(400, 2, mean_degree=12, mixing=0.15)
    graph = nx.from_scipy_sparse_array(core.to_scipy())
    nx.add_path(graph, [0, *range(400, 412)])
    plain, default = (tc.spectral(graph, n_clusters=2, regularization=share) for share in (0, None))
    assert plain.sizes[0] >= 399
    assert default.info["options"]["regularization"] > 0
    assert tc.metrics.ari(default.labels[:400], truth) > 0.9


def test_betweenness_agrees_with_networkx(device):
    entries, expected = (
        tc.as_graph(RANDOM).to_scipy().tocoo(),
        nx.edge_betweenness_centrality(RANDOM, normalized=False),
    )
    found = tc.cluster(RANDOM, "girvan_newman", threshold=1, device=device).details["betweenness"]
    np.testing.assert_allclose(
        found.cpu(), [expected[min(pair), max(pair)] for pair in zip(entries.row, entries.col, strict=True)]
    )
    found = tc.cluster(RANDOM, "vertex_betweenness", threshold=1, device=device).details["betweenness"]
    np.testing.assert_allclose(
        found.cpu(), list(nx.betweenness_centrality(RANDOM, normalized=False).values()), atol=1e-12
    )


def test_girvan_newman_divides_as_networkx_does():
    for expected, _ in zip(nx.community.girvan_newman(KARATE), range(4), strict=False):
        assert clusters(tc.girvan_newman(KARATE, n_clusters=len(expected))) == set(map(frozenset, expected))
    assert tc.metrics.modularity(KARATE, tc.girvan_newman(KARATE)) == pytest.approx(0.401, abs=0.001)


def test_betweenness_thresholds_are_shares_of_the_pairs():
    barbell = nx.barbell_graph(3, 0)  # its bridge carries 9 of 15 pairs
    assert [tc.girvan_newman(barbell, threshold=share).n_clusters for share in (0.61, 0.59)] == [1, 2]
    assert [tc.vertex_betweenness(BOWTIE, threshold=share).n_clusters for share in (0.61, 0.59)] == [1, 2]


def test_a_cut_vertex_belongs_to_both_sides():
    assert tc.vertex_betweenness(BOWTIE).details["overlap"] == {"x": [0, 1]}


@pytest.mark.parametrize("seed", range(4))
def test_minimum_cut_agrees_with_networkx(seed, kernel_path):
    graph = weighted(nx.connected_watts_strogatz_graph(30, 4, 0.1, seed=seed), seed)
    whole = tc.as_graph(graph)._adjacency
    value, side = minimum_cut(whole.with_values(tc.as_graph(graph)._weights().float()))
    assert value == nx.stoer_wagner(graph)[0] == nx.cut_size(graph, side.nonzero().flatten().tolist(), weight="weight")


@pytest.mark.parametrize("options", [{}, {"remove_low_degrees": False}, {"min_degree": 6}])
def test_hcs_cores_are_highly_connected_and_recover_noisy_clusters(options):
    graph = nx.planted_partition_graph(3, 20, 0.7, 0.06, seed=0)
    result = tc.hcs(graph, **options)
    assert tc.metrics.minkowski_score(np.arange(60) // 20, result) < 0.2
    cores = result.details["cores"].numpy()
    for label in set(cores) - {-1}:
        assert nx.edge_connectivity(graph.subgraph(np.flatnonzero(cores == label))) > (cores == label).sum() / 2


def test_hcs_refinements_each_place_more_nodes():
    graph = nx.planted_partition_graph(3, 20, 0.6, 0.1, seed=0)
    once, iterated, adopted = (
        tc.hcs(graph, iterate=iterate, adopt=adopt).n_clusters
        for iterate, adopt in ((False, False), (True, False), (True, True))
    )
    assert once > iterated > adopted


@pytest.mark.parametrize("distances", [True, False])
def test_spanning_tree_agrees_with_scipy(distances, device):
    matrix = np.triu(nx.to_numpy_array(KARATE) * (np.random.default_rng(0).random((34, 34)) + 1))
    tree = minimum_spanning_tree(matrix if distances else (3 - matrix) * (matrix > 0)).tocoo()
    result = tc.cluster(matrix, "spanning_tree", n_clusters=4, distances=distances, cut="weakest", device=device)
    assert set(zip(*(ends.tolist() for ends in result.details["tree"][:2]), strict=True)) == set(
        zip(tree.row, tree.col, strict=True)
    )
    kept = np.argsort(tree.data)[:-3]
    assert partition(result.labels) == partition(
        connected_components(scipy.sparse.coo_array((tree.data[kept], (tree.row[kept], tree.col[kept])), (34, 34)))[1]
    )


@pytest.mark.parametrize(("threshold", "n_neighbors"), [(1, None), (3, None), (1, 4)])
def test_shared_neighbors_agrees_with_sets(threshold, n_neighbors, device):
    graph = weighted(KARATE)
    near = {
        node: set(sorted(graph[node], key=lambda other: (-graph[node][other]["weight"], other))[:n_neighbors])
        for node in graph
    }
    linked = nx.empty_graph(34)
    linked.add_edges_from(
        (u, v) for u, v in graph.edges if u in near[v] and v in near[u] and len(near[u] & near[v]) >= threshold
    )
    result = tc.cluster(graph, "shared_neighbors", threshold=threshold, n_neighbors=n_neighbors, device=device)
    assert clusters(result) == set(map(frozenset, nx.connected_components(linked)))


@pytest.mark.parametrize(
    "method",
    ["girvan_newman", "vertex_betweenness", "hcs", "greedy_modularity", "leading_eigenvector", "spectral"],
)
def test_a_size_limit_names_its_option_and_a_method_that_scales(method):
    with pytest.raises(ValueError, match=r"size_limit=None, or use \w+, which scales"):
        tc.cluster(KARATE, method, size_limit=2)
