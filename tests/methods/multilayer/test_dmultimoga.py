import itertools

import networkx as nx
import pytest
import sklearn.metrics
import torch

import torchclust as tc
from tests.support.graphs import partition, weighted
from torchclust.methods.multilayer.population import Layer
from torchclust.methods.multilayer.search import pareto_fronts

QUICK = {"population": 12, "patience": 2}


def groups(*members):
    return [edge for group in members for edge in itertools.combinations(group, 2)]


def test_a_population_is_decoded_and_scored_as_networkx_would(device):
    graph = weighted(nx.karate_club_graph())
    layer = Layer(tc.as_graph(graph).to(device)._adjacency)
    genes, reference = layer.random(5, 0), torch.arange(34, device=device) % 4 - 1
    labels = layer.decode(genes)
    scores = zip(
        genes.tolist(),
        labels.tolist(),
        layer.modularity(labels).tolist(),
        layer.similarity(labels, reference).tolist(),
        strict=True,
    )
    for links, found, modularity, similarity in scores:
        assert all(graph.has_edge(*link) for link in enumerate(links))
        assert partition(found) == set(map(frozenset, nx.connected_components(nx.Graph(enumerate(links)))))
        assert modularity == pytest.approx(nx.community.modularity(graph, partition(found)), abs=1e-5)
        known = [node for node in range(34) if node % 4]
        assert similarity == pytest.approx(
            sklearn.metrics.normalized_mutual_info_score([node % 4 for node in known], [found[node] for node in known]),
            abs=1e-5,
        )
    assert partition(layer.decode(layer.encode(labels[0])[None])[0]) == partition(labels[0])


def test_non_dominated_sorting():
    assert pareto_fronts(torch.tensor([[3.0, 1], [1, 3], [2, 2], [2, 1], [1, 1], [2, 2], [0, 0]])).tolist() == [
        0,
        0,
        0,
        1,
        2,
        0,
        3,
    ]


@pytest.mark.parametrize("refine", [True, False])
def test_the_genetic_search_alone_recovers_planted_layers(refine):
    layers, truths = zip(
        *(tc.generators.planted_partition(128, 4, mixing=0.3, seed=seed) for seed in range(3)), strict=True
    )
    (step,) = tc.dmultimoga([layers], leiden_seeding=False, refine=refine)
    assert tc.metrics.nmi(step, truths[0]) >= 0.9


def test_the_front_trades_modularity_against_the_partition_before():
    clear, truth = tc.generators.planted_partition(128, 4, mixing=0.1)
    faint, _ = tc.generators.planted_partition(128, 4, mean_degree=10, mixing=0.6, seed=1)
    before, after = tc.dmultimoga([clear, faint], population=40)
    (front,) = after.details["pareto_fronts"]
    assert before.details["pareto_fronts"][0]["nmi"] is None
    assert len(front["labels"]) > 3
    assert (front["modularity"].diff() < 0).all()
    assert (front["nmi"].diff() > 0).all()
    assert front["nmi"][0] < 0.5 < 0.9 < front["nmi"][-1]
    for labels, modularity, nmi in zip(*front.values(), strict=True):
        assert tc.metrics.modularity(faint, labels) == pytest.approx(float(modularity), abs=1e-4)
        assert tc.metrics.nmi(labels, truth) == pytest.approx(float(nmi), abs=1e-4)


def test_a_faint_snapshot_leans_on_the_one_before():
    clear, truth = tc.generators.planted_partition(128, 4, mixing=0.1)
    faint, _ = tc.generators.planted_partition(128, 4, mean_degree=10, mixing=0.5, seed=1)
    _, after = tc.dmultimoga([clear, faint], population=40)
    assert tc.metrics.ami(tc.leiden(faint), truth) + 0.3 < tc.metrics.ami(after, truth)


def test_communities_keep_their_numbers_and_events_are_named(device):
    snapshots = [
        [groups("abcdef", "ghij"), groups("klmn", "opq", "abc")],
        groups("abc", "def", "ghijklmn", "opq"),
        [groups("abc", "def"), [], groups("ghijklmn", "wxyz")],
    ]
    steps = tc.dmultimoga(snapshots, device=device, **QUICK)
    first, second, third = (step.to_dict() for step in steps)
    assert (first["o"], second["a"], second["d"], second["g"]) == (
        second["o"],
        third["a"],
        third["d"],
        third["g"],
    )
    assert set(steps.events) == {
        (1, "split", (first["a"],), tuple(sorted((second["a"], second["d"])))),
        (1, "merge", (first["g"], first["k"]), (second["g"],)),
        (2, "birth", (), (third["w"],)),
        (2, "death", (second["o"],), ()),
    }
    assert third["w"] not in {*first.values(), *second.values()}
    assert steps[2].n_clusters == len(steps[2].communities()) == 4


def test_empty_snapshots_and_isolated_nodes_are_kept():
    steps = tc.dmultimoga([[], nx.empty_graph(2), [nx.path_graph(2), nx.empty_graph(3)]], **QUICK)
    assert [step.communities() for step in steps][:2] == [[], [{0}, {1}]]
    assert partition(steps[2].labels) == {frozenset((0, 1)), frozenset((2,))}
    assert tc.dmultimoga([]) == []


def test_reads_layers_and_windows_from_a_table(file):
    rows = "2024-03-01,a,b,work\n2024-03-01T10:00,b,a,work\n2024-03-02,b,c,home\n2024-03-09,a,c,home\n"
    snapshots = tc.read_layers(file("Date,From,To,Layer\n" + rows), window=7 * 86400)
    assert (snapshots.times, snapshots.layers) == (["2024-03-01", "2024-03-08"], ["work", "home"])
    assert [[layer.nodes for layer in layers] for layers in snapshots] == [
        [["a", "b"], ["b", "c"]],
        [[], ["a", "c"]],
    ]
    assert snapshots[0][0].to_scipy().max() == 2
    with pytest.raises(ValueError, match="pass layer= or time="):
        tc.read_layers(file(rows))


def test_reads_mpx(file):
    text = (
        "#TYPE multiplex\n#ACTORS\na\nlonely\n#EDGE ATTRIBUTES\nwork,weight,NUMERIC\n-- a "
        "comment\n#EDGES\na,b,work,2.5\nb,c,home\n"
    )
    ((work, home),) = tc.read_layers(file(text, "net.mpx"))
    assert (work.nodes, work.to_scipy().max(), home.nodes) == (["a", "b", "lonely"], 2.5, ["b", "c"])


def test_finds_the_research_groups_of_aucs(data):
    path = data / "real/aucs/aucs.mpx"
    actors = [
        line.split(",")
        for line in path.read_text().partition("#ACTORS")[2].partition("#")[0].split("\n")
        if line.strip()
    ]
    truth = {name: group for name, group, *_ in actors if group != "NA" and "/" not in group}
    found = tc.dmultimoga(tc.read_layers(path))[0].to_dict()
    assert tc.metrics.nmi([found[name] for name in truth], list(truth.values())) >= 0.8


def test_two_layers_outvote_a_dense_one_with_other_communities():
    first, last = (nx.planted_partition_graph(4, 40, 0.18, 0.01, seed=seed) for seed in range(2))
    dense = nx.relabel_nodes(nx.planted_partition_graph(4, 40, 0.7, 0.04, seed=2), lambda n: n % 40 * 4 + n // 40)
    (step,) = tc.dmultimoga([[first, dense, last]], **QUICK)
    assert tc.metrics.ami(step, [node // 40 for node in step.nodes]) > 0.95
