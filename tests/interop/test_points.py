"""`GraphClustering` on points, and scanpy's calls."""

import pickle

import anndata
import networkx as nx
import numpy as np
import pandas
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.neighbors import NearestNeighbors
from sklearn.utils.estimator_checks import check_estimator

import torchclust as tc
from tests.support import simulated
from tests.support.graphs import cliques
from torchclust.embedding.neighbors import search
from torchclust.interop import GraphClustering, cluster_anndata

BLOBS, BLOB_OF, CENTRES = make_blobs(500, n_features=20, centers=4, random_state=0, return_centers=True)
STRAYS = np.random.default_rng(0).uniform(-10, 10, (20, 20))
POINTS = np.vstack([BLOBS[:380], STRAYS])
NEW = np.vstack([BLOBS[380:], -STRAYS])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"metric": "cosine", "noise": "auto"}])
def test_it_passes_scikit_learns_checks(options):
    check_estimator(GraphClustering(**options))


@pytest.mark.parametrize("noise", [0.05, "auto"])
def test_strays_are_noise_when_fitted_and_when_new(noise):
    model = pickle.loads(pickle.dumps(GraphClustering(noise=noise).fit(POINTS)))
    assert set(np.argsort(model.outlier_scores_)[-20:]) == set(range(380, 400))
    assert np.median(model.outlier_scores_) == pytest.approx(1, abs=0.01)
    for labels, truth in ((model.labels_, BLOB_OF[:380]), (model.predict(NEW), BLOB_OF[380:])):
        assert (labels[-20:] == -1).all()
        is_kept = labels[:-20] >= 0
        assert is_kept.mean() > (0.95 if noise == "auto" else 0.98)
        assert tc.metrics.ari(labels[:-20][is_kept], truth[is_kept]) == 1
    assert noise == "auto" or (model.labels_ < 0).sum() == 20


def test_without_noise_every_point_has_a_cluster_and_predict_keeps_the_numbers():
    model = GraphClustering().fit(POINTS)
    assert min(model.labels_.min(), model.predict(NEW).min()) == 0
    assert (model.predict(POINTS[:380]) == model.labels_[:380]).all()


def test_a_cluster_that_is_all_noise_leaves_no_gap():
    loose = 100 + 10 * np.random.default_rng(0).normal(size=(200, 20))
    model = GraphClustering(noise=0.4).fit(np.vstack([loose, BLOBS[:300]]))
    assert model.result_.n_clusters > model.n_clusters_ == 4
    assert set(model.labels_[200:]) == set(model.predict(CENTRES)) == {0, 1, 2, 3}


def test_exemplars_lie_near_their_centres():
    model = GraphClustering().fit(np.vstack([BLOBS, BLOBS[:100]]))
    distances = np.linalg.norm(BLOBS - CENTRES[BLOB_OF], axis=1)
    for label, nodes in enumerate(model.exemplars_):
        assert model.labels_[nodes].tolist() == [label] * 10
        assert distances[nodes].max() < np.median(distances)


def test_given_distances_answer_as_the_points_do():
    plain = GraphClustering(noise=0.05).fit(POINTS)
    index = NearestNeighbors(n_neighbors=16).fit(POINTS)
    for given in (lambda points: cdist(points, POINTS), index.kneighbors):
        model = GraphClustering(metric="precomputed", noise=0.05).fit(given(POINTS))
        np.testing.assert_allclose(model.outlier_scores_, plain.outlier_scores_, rtol=1e-3)
        assert (model.predict(given(NEW)) == plain.predict(NEW)).all()


def test_an_adjacency_matrix_has_exemplars_and_no_distances():
    matrix = nx.to_numpy_array(nx.disjoint_union(nx.star_graph(5), nx.star_graph(4)))
    model = GraphClustering("leiden", affinity="precomputed").fit(matrix)
    assert [nodes[0] for nodes in model.exemplars_] == [0, 6]
    assert not hasattr(model, "predict")
    with pytest.raises(ValueError, match="noise needs distances"):
        model.set_params(noise="auto").fit(matrix)


def test_tensors_stay_on_their_device():
    expected = GraphClustering("mcl", noise=0.05).fit(POINTS)
    with simulated.Simulator() as simulator:
        points, new = (torch.from_numpy(part).to(simulator.device) for part in (POINTS, NEW))
        model = GraphClustering("mcl", noise=0.05).fit(points)
        answers = model.labels_, model.predict(new), model.outlier_scores_, *model.exemplars_
        assert {answer.device for answer in answers} == {simulator.device}
        assert simulator.audit.largest_download < len(POINTS)
        assert (answers[0].tolist(), answers[1].tolist()) == (expected.labels_.tolist(), expected.predict(NEW).tolist())


@pytest.mark.parametrize(("most", "is_approximate"), [(400, False), (399, True)])
def test_the_size_chooses_the_search(monkeypatch, most, is_approximate):
    monkeypatch.setattr(search, "EXACT_BY_SIZE", most)
    assert bool(GraphClustering().fit(POINTS)._model.found.notes) == is_approximate


def test_real_texts(data):
    stored = np.load(data / "points/clinc_validation.npz")
    scores = GraphClustering(metric="cosine").fit(stored["X"]).outlier_scores_
    assert (scores[stored["y"] < 0] > np.quantile(scores[stored["y"] >= 0], 0.93)).mean() >= 0.9


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_it_is_a_cluster_model_of_bertopic():
    bertopic = pytest.importorskip("bertopic")
    texts = [f"word{blob} thing{blob} common" for blob in BLOB_OF]
    unreduced = bertopic.dimensionality.BaseDimensionalityReduction()
    model = bertopic.BERTopic(umap_model=unreduced, hdbscan_model=GraphClustering(noise=0.02))
    topics, _ = model.fit_transform(texts[:400], BLOBS[:400])
    assert (topics.count(-1), set(topics)) == (8, {-1, 0, 1, 2, 3})
    new, _ = model.transform(["new"] * 4, CENTRES)
    assert all(model.get_topic(topic)[0][0].endswith(str(blob)) for blob, topic in enumerate(new))


@pytest.fixture
def cells():
    graph, _ = cliques(6, 5)
    names = pandas.DataFrame(index=[f"cell{node}" for node in graph])
    return anndata.AnnData(obs=names, obsp={"connectivities": nx.to_scipy_sparse_array(graph)})


def test_scanpys_own_calls(cells):
    tutorial = cluster_anndata(cells, flavor="igraph", n_iterations=2, directed=False, copy=True)
    assert tutorial.obs["leiden"].nunique() == 6
    cluster_anndata(cells, 0.01)
    assert cells.obs["leiden"].nunique() < 6
    assert cells.obs["leiden"].equals(cells.obs["auto"])
    assert cells.uns["leiden"]["params"]["resolution"] == 0.01
    cluster_anndata(cells, resolution=1, key_added="mine")
    assert cells.obs["mine"].nunique() > cells.obs["leiden"].nunique()


def test_sweep_and_consensus_take_the_cells(cells):
    assert tc.sweep(cells, "leiden", resolution=[0.001, 1])["n_clusters"] == [1, 6]
    agreed = tc.consensus(cells, "leiden", n_runs=3)
    assert (agreed.nodes, agreed.n_clusters) == (list(cells.obs_names), 6)
