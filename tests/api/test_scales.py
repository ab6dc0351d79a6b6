"""Small dense groups, large ones, weak edges, and the consensus of given results."""

import networkx as nx
import numpy as np
import pytest
import torch
from sklearn.datasets import make_blobs

import torchclust as tc
from benchmarks import complexes
from tests.support.graphs import cliques, edges_of, partition

SMALL, MIDDLE, LARGE = (np.arange(960) // size for size in (6, 48, 240))
ODDS = np.select([groups[:, None] == groups for groups in (SMALL, MIDDLE, LARGE)], [1, 0.2, 0.012], 0.0001)
NESTED = np.triu(np.random.default_rng(0).random(ODDS.shape) < ODDS, 1)


def test_the_three_scales_of_a_nested_graph(device):
    graph = tc.as_graph(NESTED).to(device)
    for scale, truth in (("fine", SMALL), (None, MIDDLE), ("coarse", LARGE)):
        found = tc.auto(graph, scale=scale).labels.cpu()
        assert max((SMALL, MIDDLE, LARGE), key=lambda groups: tc.metrics.ari(found, groups)) is truth


def test_the_fine_scale_does_not_depend_on_the_unit_of_the_weights():
    first, second = (tc.auto(NESTED * unit, scale="fine") for unit in (1e-6, 1e6))
    assert torch.equal(first.labels, second.labels)
    assert first.info["resolution"] == pytest.approx(0.25e-6)


def test_the_coarse_scale_finds_nothing_in_a_random_graph():
    assert tc.auto(nx.gnm_random_graph(500, 5000, seed=0), scale="coarse").n_clusters == 1


@pytest.mark.parametrize("scale", ["fine", "coarse"])
@pytest.mark.parametrize("kind", ["directed", "signed"])
def test_scales_on_other_kinds(scale, kind):
    graph, truth = cliques(2, 8)
    graph.add_edge(0, 15, weight=-1 if kind == "signed" else 1)
    assert partition(tc.auto(tc.as_graph(graph, **{kind: True}), scale=scale).labels) == partition(truth)


def test_the_scale_is_an_option_everywhere(cli, file):
    points, _ = make_blobs(300, 5, centers=2, random_state=0)
    assert tc.interop.GraphClustering(scale="fine").fit(points).n_clusters_ > 10
    path = file("".join(f"{one} {other}\n" for one, other in zip(*NESTED.nonzero(), strict=True)))
    coarse, usual = (cli("cluster", path, "--output-format", "lines", *flags) for flags in (["--scale", "coarse"], []))
    assert 1 < coarse.out.count("\n") < usual.out.count("\n") / 2


def test_overlap_raises_the_match_with_real_complexes(data):
    graph = tc.read_graph(data / "real/yeast/krogan2006_core.txt")
    result = tc.auto(graph, scale="fine")
    alone, widened = (
        complexes.match(graph, sets) for sets in (result.communities(), tc.overlapping_communities(graph, result))
    )
    assert widened["recovered"] > alone["recovered"] > 0.75
    assert widened["matching ratio"] > alone["matching ratio"] > 0.47


ARCS = [("a", "b", 0.7), ("b", "a", 0.2), ("b", "c", 0.3), ("b", "c", 0.3), ("c", "d", 0.1)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"min_weight": 0.7}, {"ab": 0.7}),
        ({"min_weight": 0.5, "combine": "sum"}, {"ab": 0.9, "bc": 0.6}),
        ({"min_weight": 0.85, "transform": "one_minus"}, {"cd": 0.9}),
    ],
)
def test_min_weight_comes_after_transform_and_combine(file, options, expected):
    path = file("".join(f"{one} {other} {weight}\n" for one, other, weight in ARCS))
    for graph in (tc.as_graph(ARCS, **options), tc.read_graph(path, **options), tc.as_graph(path, **options)):
        assert graph.nodes == list("abcd")
        assert edges_of(graph) == pytest.approx({frozenset(pair): weight for pair, weight in expected.items()})


def test_min_weight_keeps_directions_and_signs():
    graph = tc.as_graph([*ARCS, ("d", "a", -0.5)], directed=True, signed=True, min_weight=0.25)
    expected = [[0, 0.7, 0, 0], [0, 0, 0.3, 0], [0, 0, 0, 0], [-0.5, 0, 0, 0]]
    np.testing.assert_allclose(graph.to_scipy().toarray(), expected)
    assert tc.as_graph(np.array([[0, 0.7], [0.7, 0]], "f4"), min_weight=0.7).n_edges == 1
    with pytest.warns(tc.TorchclustWarning, match="no edge reaches min_weight=2"):
        tc.as_graph(ARCS, min_weight=2)


def test_components_above_a_weight_are_networkxs(cli, file):
    graph = nx.les_miserables_graph()
    path = file("".join(f"{one} {other} {weight}\n" for one, other, weight in graph.edges(data="weight")))
    graph.remove_edges_from([(one, other) for one, other, weight in graph.edges(data="weight") if weight < 4])
    lines = cli("cluster", path, "-m", "components", "--min-weight", 4, "--output-format", "lines").out.splitlines()
    assert {frozenset(line.split()) for line in lines} == set(map(frozenset, nx.connected_components(graph)))


def test_a_consensus_of_given_results_outvotes_each_ones_mistake(device):
    graph, truth = cliques()
    results = [np.array(truth) for _ in range(3)]
    for node, labels in zip((1, 9, 17), results, strict=True):
        labels[node] = 3
    given = [
        results[0],
        dict(reversed([*enumerate(results[1])])),
        tc.Clustering.from_labels(tc.as_graph(graph), results[2]),
    ]
    agreed = tc.consensus(graph, given, device=device)
    assert partition(agreed.labels.cpu()) == partition(truth)
    assert set(agreed.details["confidence"].cpu().argsort()[:3].tolist()) == {1, 9, 17}
    assert agreed.info["n_runs"] == 3


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [([], {}, "list of results"), ([0] * 32, {}, "list of results"), ([[0] * 32], {"resolution": 2}, "drop it")],
)
def test_faulty_results_are_refused(results, options, message):
    with pytest.raises(tc.TorchclustError, match=message):
        tc.consensus(cliques()[0], results, **options)
