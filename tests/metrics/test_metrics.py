import math

import igraph
import networkx as nx
import numpy as np
import pytest
import sklearn.metrics as sk
import torch

import torchclust as tc
from tests.support.graphs import partition, weighted
from torchclust import metrics

GRAPH = weighted(nx.gnp_random_graph(50, 0.15, seed=0))
generator = np.random.default_rng(0)
LABELS = np.minimum(generator.integers(9, size=50), 4)
PAIRS = [
    (generator.integers(5, size=200), generator.integers(40, size=200)),
    (np.arange(300) // 30, (np.arange(300) + 4) // 25),
    (np.zeros(9, int), np.arange(9)),
    (np.arange(9), np.arange(9)[::-1]),
    (np.zeros(9, int), np.ones(9, int)),
]


def test_quality_agrees_with_networkx(device):
    graph, groups = tc.as_graph(GRAPH).to(device), partition(LABELS)
    for resolution in (1, 0.3):
        assert metrics.modularity(graph, LABELS, resolution) == pytest.approx(
            nx.community.modularity(GRAPH, groups, resolution=resolution), abs=1e-6
        )
    cuts = [nx.cut_size(GRAPH, group, weight="weight") / nx.volume(GRAPH, group, "weight") for group in groups]
    assert metrics.normalized_cut(graph, LABELS) == pytest.approx(sum(cuts))
    assert metrics.average_normalized_cut(graph, LABELS) == pytest.approx(np.mean(cuts))
    assert metrics.conductance(graph, LABELS) == pytest.approx(
        np.mean([nx.conductance(GRAPH, group, weight="weight") for group in groups])
    )
    assert metrics.coverage(tc.as_graph(graph, weight=None), LABELS) == pytest.approx(
        nx.community.partition_quality(GRAPH, groups)[0]
    )


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_agreement_agrees_with_scikit_learn_and_igraph(one, other, device):
    pair = [torch.tensor(labels.copy()).to(device) for labels in (one, other)]
    assert metrics.nmi(*pair) == pytest.approx(sk.normalized_mutual_info_score(one, other), abs=1e-9)
    assert metrics.ami(*pair) == pytest.approx(sk.adjusted_mutual_info_score(one, other), abs=1e-9)
    assert metrics.ari(*pair) == pytest.approx(sk.adjusted_rand_score(one, other), abs=1e-9)
    nats = igraph.compare_communities(one.tolist(), other.tolist(), "vi")
    assert metrics.variation_of_information(*pair) == pytest.approx(nats / math.log(2), abs=1e-9)
    truth, found = (1.0 * (labels[:, None] == labels) for labels in (one, other))
    assert metrics.minkowski_score(*pair) == pytest.approx(np.linalg.norm(truth - found) / np.linalg.norm(truth))


def test_named_labels_are_matched_by_name():
    forward, backward = tc.as_graph([("a", "b"), ("c", "d")]), tc.as_graph([("a", "c"), ("b", "d")])
    one, other = (
        tc.Clustering.from_labels(forward, [0, 0, 1, 1]),
        tc.Clustering.from_labels(backward, [0, 1, 0, 1]),
    )
    assert metrics.ari(one, other) == metrics.ari([{"c", "d"}, {"a", "b"}], one) == 1
    assert metrics.coverage(forward, other) == metrics.coverage(forward, {"d": "x", "c": "x", "b": 1, "a": 1}) == 1
    with pytest.raises(ValueError, match="'d' has no label"):
        metrics.coverage(forward, {"a": 0, "b": 0, "c": 0})
    with pytest.raises(ValueError, match="3 entries for 4 nodes"):
        metrics.nmi(one, [0, 1, 2])


def test_a_graph_without_edges_scores_zero():
    for n_nodes in (0, 3):
        graph, labels = nx.empty_graph(n_nodes), list(range(n_nodes))
        assert metrics.modularity(graph, labels) == metrics.conductance(graph, labels) == 0
