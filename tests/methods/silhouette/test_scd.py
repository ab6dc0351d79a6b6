import networkx as nx
import numpy as np
import pytest
import sklearn.metrics
import torch

import torchclust as tc
from torchclust.methods.silhouette.search import search_k

GRAPH, TRUTH = tc.generators.planted_partition(300, 10, mixing=0.2)


@pytest.mark.parametrize("peak", [2, 37, 100, 451, 1000])
def test_the_search_finds_a_peak_with_few_fits(peak):
    found, curve = search_k(lambda ks: (ks, [-abs(k - peak) for k in ks]), 2, 1000, 2)
    assert abs(found - peak) <= 0.02 * peak
    assert len(curve) < 30
    assert max(curve) <= peak + 300


@pytest.mark.parametrize("embedding", ["netmf", "ppr", np.eye(10)[TRUTH]])
def test_each_embedding_recovers_planted_communities(embedding):
    result = tc.scd(GRAPH, embedding=embedding)
    assert tc.metrics.nmi(result, TRUTH) > 0.98
    vectors = result.details["embedding"]
    points = torch.nn.functional.normalize(vectors[:, :10] if result.info["options"]["refine"] else vectors)
    assert result.info["silhouette"] in result.details["silhouette_by_k"].values()
    assert result.info["silhouette"] == pytest.approx(sklearn.metrics.silhouette_score(points, result.labels), abs=1e-3)


def test_the_sparse_embedding_recovers_lfr():
    graph, truth = tc.generators.lfr(2500)
    assert tc.metrics.nmi(tc.scd(graph), truth) > 0.95


@pytest.mark.parametrize("dimensions", [[1, 2, 10], [10, 3, 2]])
def test_a_grid_gives_the_embedding_that_shows_the_communities(dimensions):
    result = tc.scd(GRAPH, grid={"dimension": dimensions})
    assert result.info["embedding_options"] == {"dimension": 10}
    assert tc.metrics.nmi(result, TRUTH) > 0.98


def test_a_grid_is_searched_and_checked():
    assert tc.scd(GRAPH, grid={"dimension": [10, 24], "window": 3}).info["embedding_options"] in (
        {"dimension": size, "window": 3} for size in (10, 24)
    )
    with pytest.raises(ValueError, match="widow"):
        tc.scd(GRAPH, grid={"widow": [3]})
    with pytest.raises(ValueError, match="3 rows for 300 nodes"):
        tc.scd(GRAPH, embedding=np.eye(3))


def test_reaches_the_papers_figures_on_the_email_network(data):
    folder = data / "real/email-Eu-core"
    result, truth = (
        tc.cluster(folder / "email-Eu-core.txt", "scd", refine=False),
        tc.read_clusters(folder / "email-Eu-core-department-labels.txt"),
    )
    assert tc.metrics.nmi(result, truth) >= 0.70
    assert tc.metrics.ari(result, truth) >= 0.43


def test_the_default_finds_fewer_and_truer_clusters_than_the_papers_rule(data):
    graph = tc.read_graph(data / "labelled/lastfm_asia/edges.tsv.gz", source=0, target=1, header=False)
    truth = tc.read_clusters(data / "labelled/lastfm_asia/labels.tsv.gz")
    default, published = tc.scd(graph), tc.scd(graph, refine=False)
    assert default.n_clusters < published.n_clusters
    assert tc.metrics.ari(default, truth) > tc.metrics.ari(published, truth) + 0.1


def test_small_components_are_clusters_of_their_own():
    graph = nx.disjoint_union_all([nx.ring_of_cliques(10, 30), *[nx.path_graph(3)] * 40])
    assert tc.scd(graph).sizes.tolist() == [30] * 10 + [3] * 40
