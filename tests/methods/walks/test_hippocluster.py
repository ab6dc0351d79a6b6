import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import torchclust as tc
from tests.support.graphs import cliques, with_hubs
from torchclust.methods.shared.walk_kmeans.centres import Centres
from torchclust.methods.walks.replay import Replay, tape_of
from torchclust.methods.walks.restrained_walks import _restrained
from torchclust.methods.walks.streaming import KEPT_VISITS
from torchclust.methods.walks.tally import Tally

GRAPH, TRUTH = tc.generators.lfr(1000, mean_degree=15, max_degree=40, mixing=0.1, max_community=50)
K = int(TRUTH.max()) + 1


def test_walks_follow_the_weights_and_isolated_nodes_stay():
    graph = nx.Graph([("hub", "a", {"weight": 1}), ("hub", "b", {"weight": 3}), ("hub", "c", {"weight": 6})])
    graph.add_node("alone")
    walks = tc.random_walks(graph, ["hub", "alone"], length=3, walks_per_node=20_000)
    np.testing.assert_allclose(walks[::2, 1].bincount() / 20_000, [0, 0.1, 0.3, 0.6], atol=0.01)
    assert walks[::2, 2].unique().tolist() == [0]
    assert walks[1::2].unique().tolist() == [4]
    with pytest.raises(ValueError, match="'nobody' is not in the graph"):
        tc.random_walks(graph, ["nobody"])


def test_a_batch_moves_the_centres_as_the_dense_algorithm_does(kernel_path):
    visits = torch.tensor([[0, 1, 2], [3, 4, -1], [1, 2, 5], [2, 0, -1], [4, 5, 3]], dtype=torch.int32)
    walks = torch.nn.functional.normalize(torch.zeros(5, 7).scatter_(1, visits.long() % 7, 1)[:, :6])
    centres = Centres.of_partition(torch.tensor([0, 0, 0, 1, 1, 1]), torch.ones(6), 2)
    expected = torch.nn.functional.normalize(torch.tensor([[1.0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]]))
    for _ in range(3):
        centres.learn(visits, 0.2)
        winners = (walks @ expected.T).argmax(1)
        for centre in range(2):
            won = walks[winners == centre]
            expected[centre] = torch.nn.functional.normalize(
                expected[centre].lerp(won.mean(0), len(won) / (1 / 0.2 - 1 + len(won))), dim=0
            )
    found = torch.zeros(6, 3).scatter_add_(
        1, centres.owners.long() % 3, centres.weights * centres.scales[centres.owners]
    )
    np.testing.assert_allclose(found[:, :2].T, expected, atol=1e-6)


def test_a_hub_has_no_more_pull_than_a_leaf(kernel_path):
    """Each centre has one hub. Node 6 is seen with the hub of centre 0, and with two leaves of centre 1."""
    tally = Tally.of_labels(torch.tensor([0, 0, 1, 1, 1, 1, -1]), 0.001, 2)
    tally.counts[[0, 5], 0] = 0.1
    tally.learn(torch.tensor([[0, 6, 2, -1, 3]], dtype=torch.int32))
    assert tally.labels()[6] == 1


def test_a_restrained_walk_ends_when_it_stops_finding_nodes():
    is_new = torch.tensor([[1, 1, 1, 0, 1, 0, 1, 1], [1, 1, 0, 0, 0, 1, 1, 1]]).bool()
    assert _restrained(is_new, 3, 1).int().tolist() == [[1, 1, 1, 0, 1, 0, 1, 1], [1, 1, 0, 0, 0, 0, 0, 0]]


@pytest.mark.parametrize(("refine", "least"), [(False, 0.9), (True, 0.99)])
def test_recovers_lfr_with_few_weights(refine, least, kernel_path):
    result = tc.hippocluster(GRAPH, n_clusters=K, refine=refine)
    assert tc.metrics.nmi(result, TRUTH) >= least
    assert result.info["stored_weights"] <= 10 * GRAPH.n_nodes
    shares = result.details["memberships"].to_scipy().toarray()
    np.testing.assert_allclose(shares.sum(1), 1, rtol=1e-5)
    assert np.mean(shares.argmax(1) == result.labels.numpy()) > 0.97


@pytest.mark.parametrize("calls", [1, 25])
@pytest.mark.slow
def test_walks_alone_find_communities_that_hubs_hide_from_the_papers_algorithm(calls, device):
    graph, truth = with_hubs()
    scores = []
    for refine in (False, True):
        model = tc.Hippocluster(10, refine=refine, device=device)
        for walks in tc.random_walks(graph, walks_per_node=10).chunk(calls):
            model.partial_fit(walks=walks)
        scores.append(tc.metrics.ami(model.clustering(), dict(enumerate(truth))))
    assert scores[0] < 0.5 < 0.8 < scores[1]


def test_walks_alone_give_each_of_many_communities_one_centre():
    result = tc.Hippocluster(K).partial_fit(walks=tc.random_walks(GRAPH, walks_per_node=4)).clustering()
    assert tc.metrics.ari(result, dict(enumerate(TRUTH.tolist()))) > 0.98


def test_one_long_trajectory_is_enough():
    graph, truth = cliques()
    result = tc.Hippocluster(4).partial_fit(walks=tc.random_walks(graph, [0], length=50_000)).clustering()
    assert tc.metrics.ari(result, dict(enumerate(truth))) == 1


@settings(max_examples=40)
@given(calls=st.lists(st.lists(st.lists(st.integers(0, 9), max_size=40), max_size=6), max_size=5), k=st.integers(1, 12))
def test_any_stream_of_walks_is_taken(calls, k):
    model = tc.Hippocluster(k)
    for walks in calls:
        model.partial_fit(walks=walks)
    label_of = model.clustering().to_dict()
    assert label_of.keys() <= {node for walks in calls for walk in walks for node in walk}
    assert set(label_of.values()) <= set(range(k))


def test_walks_are_shorter_and_more_where_communities_mix_quickly():
    slow, quick = (
        tc.hippocluster(tc.generators.planted_partition(2000, 20, mixing=mixing)[0], n_clusters=20).info
        for mixing in (0.05, 0.5)
    )
    assert slow["options"]["walk_length"] > 2 * quick["options"]["walk_length"]
    assert slow["iterations"] < quick["iterations"]


def test_replayed_pieces_are_the_walks_cut_up():
    walks = torch.tensor([[0, 1, 2, 3, 4], [5, 6, -1, -1, -1], [7, 8, 9, 7, -1]], dtype=torch.int32)
    pieces = Replay(tape_of(walks), 0).pieces(100, 3)
    assert sorted(pieces.tolist()) == [[0, 1, 2], [3, 4, -1], [5, 6, -1], [7, -1, -1], [7, 8, 9]]


def test_a_stream_of_walks_resumes_exactly_and_keeps_a_bounded_memory(tmp_path):
    graph, _ = cliques()
    batches = [tc.random_walks(graph, length=6, seed=seed) for seed in range(80)]
    model = tc.Hippocluster(4)
    for walks in batches[:9]:
        model.partial_fit(walks=walks)
    numbers = model.clustering().to_dict()
    model.save(tmp_path / "early")
    loaded = tc.Hippocluster.load(tmp_path / "early")
    for name, one in (("kept", model), ("loaded", loaded)):
        for walks in batches[9:]:
            one.partial_fit(walks=walks)
        one.save(tmp_path / name)
    with np.load(tmp_path / "kept") as kept, np.load(tmp_path / "loaded") as other:
        assert all(np.array_equal(kept[name], other[name]) for name in kept.files)
        assert len(kept["tape"]) <= 2 * KEPT_VISITS * len(graph)
    assert model.clustering().to_dict() == numbers


def test_chooses_k_by_modularity():
    result = tc.hippocluster(tc.generators.planted_partition(400, 7)[0])
    curve = result.details["modularity_by_k"]
    assert result.info["options"]["n_clusters"] == max(curve, key=curve.get) == 7


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("restrained_walks", {}),
        ("k_algorithm", {"n_clusters": K}),
        ("k_algorithm", {"n_clusters": K, "cost": "inverse_weight"}),
    ],
)
def test_the_comparators_recover_lfr(method, options):
    assert tc.metrics.nmi(tc.cluster(GRAPH, method, **options), TRUTH) > 0.9


def test_no_single_move_improves_the_k_algorithms_result():
    graph = nx.karate_club_graph()
    labels = tc.k_algorithm(graph, n_clusters=3).labels.tolist()
    cost = tc.metrics.normalized_cut(graph, labels)
    for node, other in nx.DiGraph(graph).edges:
        moved = [*labels[:node], labels[other], *labels[node + 1 :]]
        assert len(set(moved)) < 3 or tc.metrics.normalized_cut(graph, moved) > cost - 1e-6


@pytest.mark.parametrize("refine", [True, False])
def test_a_stream_follows_changes_and_keeps_its_numbers(refine):
    graph, model = nx.from_scipy_sparse_array(GRAPH.to_scipy()), tc.Hippocluster(K, refine=refine)
    before = model.partial_fit(graph, n_batches=100).clustering().to_dict()
    changed = nx.relabel_nodes(graph, {node: ("new", node) for node in range(0, 1000, 10)})
    after = model.partial_fit(changed, n_batches=60).clustering().to_dict()
    assert after.keys() == set(changed)
    assert np.mean([after[node] == before[node if isinstance(node, int) else node[1]] for node in after]) > (
        0.98 if refine else 0.85
    )


def test_a_stream_of_walks_alone_takes_in_and_forgets_nodes():
    graph, truth = cliques(3, 8)
    model = tc.Hippocluster(3, learning_rate=0.2)
    for seed in range(60):
        names = [*range(23), "early" if seed < 15 else "late"]
        model.partial_fit(
            walks=[[names[node] for node in walk] for walk in tc.random_walks(graph, length=6, seed=seed).tolist()]
        )
    assert tc.metrics.nmi(model.clustering(), dict(zip(names, truth, strict=True))) == 1


def test_long_walks_need_no_keyword():
    walks = tc.random_walks(cliques()[0], length=6)
    plain, named = tc.Hippocluster(4).partial_fit(walks), tc.Hippocluster(4).partial_fit(walks=walks)
    assert plain.clustering().to_dict() == named.clustering().to_dict() != {}


def test_save_and_load_resume_exactly(tmp_path, device):
    graph = nx.relabel_nodes(cliques()[0], {0: ("a", 1), 1: "007", 2: 2.5})

    def go_on(model):
        result = model.partial_fit(walks=[["007", 3, "new"]]).partial_fit(graph, n_batches=3).clustering()
        return result.to_dict(), result.details["memberships"].weights.tolist()

    model = tc.Hippocluster(4, seed=3, device=device).partial_fit(graph, n_batches=5)
    model.save(tmp_path / "model")
    loaded = tc.Hippocluster.load(tmp_path / "model", device=device)
    assert loaded.clustering().to_dict() == model.clustering().to_dict()
    assert go_on(loaded) == go_on(model)


def test_a_name_that_cannot_be_saved_leaves_no_file(tmp_path):
    with pytest.raises(ValueError, match="cannot be saved"):
        tc.Hippocluster(1).partial_fit([(frozenset(), 1)]).save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("start", ["graph", "walks"])
@pytest.mark.parametrize("is_confined", [True, False])
def test_walks_in_one_region_leave_the_other_clusters_alone(start, is_confined):
    graph, truth = tc.generators.planted_partition(1000, 20, mean_degree=14, mixing=0.1)
    model = tc.Hippocluster(20)
    if start == "graph":
        model.partial_fit(graph, n_batches=100)
    else:
        model.partial_fit(walks=tc.random_walks(graph, length=10, walks_per_node=10))
    before = model.clustering().to_dict()
    region = (truth < 2).nonzero().squeeze(1)
    for seed in range(12):
        if is_confined:
            inside = graph.to_scipy()[region.numpy()][:, region.numpy()]
            walks = region[tc.random_walks(inside, length=10, walks_per_node=40, seed=seed)]
        else:
            walks = tc.random_walks(graph, length=10, walks_per_node=40, seed=seed)
            walks = walks[truth[walks[:, 0]] < 2]
        model.partial_fit(walks=walks)
    after = model.clustering().to_dict()
    assert tc.metrics.ari([before[node] for node in range(1000)], truth) > 0.97
    assert after.keys() == before.keys()
    assert sum(after[node] == before[node] for node in before) > 970
