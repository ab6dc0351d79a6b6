import networkx as nx
import numpy as np
import pytest
import sklearn.cluster
import sklearn.metrics
import torch
from sklearn.datasets import make_blobs

import torchclust as tc
from tests.support.graphs import weighted
from torchclust.embedding import minibatch_kmeans, netmf, personalized_pagerank, silhouette_samples, silhouette_score

GRAPH = weighted(nx.disjoint_union_all([nx.karate_club_graph(), nx.empty_graph(1), nx.path_graph(4)]))
POINTS, LABELS = make_blobs(700, 9, centers=6, random_state=0)


def test_netmf_factorises_the_papers_matrix(device):
    adjacency = nx.to_numpy_array(GRAPH)
    inverse = np.diag([1 / degree if degree else 0 for degree in adjacency.sum(1)])
    powers = sum(np.linalg.matrix_power(inverse @ adjacency, step) for step in range(1, 4))
    vectors, values, _ = np.linalg.svd(np.log(np.maximum(adjacency.sum() / (2 * 3) * powers @ inverse, 1)))
    expected = vectors[:, :6] * values[:6] @ vectors[:, :6].T
    for exact, tolerance in ((True, 1e-4), (False, 0.1)):
        found = netmf(tc.as_graph(GRAPH).to(device), dimension=6, window=3, negative=2, exact=exact).cpu().numpy()
        np.testing.assert_allclose(found @ found.T, expected, atol=tolerance)
        assert not found[34].any()


def test_netmf_pads_small_graphs_and_refuses_what_cannot_fit():
    assert netmf(nx.path_graph(3)).shape == netmf(nx.empty_graph(3)).shape == (3, 128)
    with pytest.raises(ValueError, match="exact=False"):
        netmf(nx.path_graph(1000), memory_limit="1MB")


def test_pagerank_agrees_with_networkx_and_its_projection_keeps_distances(device):
    graph = tc.as_graph(GRAPH).to(device)
    expected = [list(nx.pagerank(GRAPH, 0.8, {source: 1}, tol=1e-10, max_iter=500).values()) for source in (0, 34, 36)]
    np.testing.assert_allclose(personalized_pagerank(graph, [0, 34, 36], damping=0.8).cpu(), expected, atol=2e-5)
    whole, projected = (torch.pdist(personalized_pagerank(graph, dimension=size).cpu()) for size in (None, 2000))
    np.testing.assert_allclose(projected, whole, rtol=0.1)


@pytest.mark.parametrize(
    "points",
    [
        POINTS,
        POINTS + 1e7,
        (POINTS + 1000).astype(np.float32),
        POINTS * 1e-25,
        np.round(POINTS / 6),
        POINTS + 1e5 * (LABELS[:, None] % 2),
    ],
    ids=["plain", "far", "far in float32", "tiny", "duplicates", "tight groups far apart"],
)
def test_silhouette_agrees_with_scikit_learn(points, device):
    labelings = [LABELS, np.where(np.arange(700) < 3, np.arange(700) + 10, LABELS // 2)]
    distances = np.linalg.norm(points[:, None].astype(float) - points, axis=2)
    expected = [sklearn.metrics.silhouette_samples(distances, labels, metric="precomputed") for labels in labelings]
    np.testing.assert_allclose(
        silhouette_samples(torch.from_numpy(points).to(device), labelings).cpu(), expected, atol=1e-4
    )


def test_silhouette_score_is_exact_until_it_samples():
    expected = sklearn.metrics.silhouette_score(POINTS, LABELS)
    assert silhouette_score(POINTS, LABELS.tolist()) == pytest.approx(expected, abs=1e-5)
    assert 1e-5 < abs(silhouette_score(POINTS, LABELS, sample_size=200) - expected) < 0.02
    with pytest.raises(ValueError, match="at least 2"):
        silhouette_score(POINTS, [0] * 700)


def test_kmeans_is_as_good_as_scikit_learns(device):
    points = make_blobs(6000, 8, centers=40, random_state=1)[0] + 1e6
    found = minibatch_kmeans(torch.from_numpy(points).to(device), 40)
    assert found.inertia == pytest.approx(
        ((points - found.centers.cpu().numpy()[found.labels.cpu()]) ** 2).sum(), rel=1e-4
    )
    assert found.inertia <= 1.01 * sklearn.cluster.KMeans(40, random_state=0).fit(points).inertia_
    assert found.converged


def test_kmeans_leaves_no_cluster_empty(kernel_path):
    assert minibatch_kmeans(np.repeat(np.eye(3), 5, 0), 7).labels.bincount().min() >= 1
    with pytest.raises(ValueError, match="NaN"):
        minibatch_kmeans([[0.0], [np.nan]], 1)
