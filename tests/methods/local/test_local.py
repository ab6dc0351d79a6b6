import igraph
import networkx as nx
import numpy as np
import pytest

import torchclust as tc
from tests.support.graphs import cliques

GRAPH, _ = cliques(6, 7)


@pytest.mark.parametrize("path", ["karate/karate.gml", "dolphins/dolphins_groundtruth.gml", "football/football.gml"])
def test_gives_the_clusters_of_the_localclustering_package(data, path, monkeypatch):
    from graphscraper.igraphwrapper import IGraphWrapper
    from localclustering.definitions.connectivity import ConnectivityClusterDefinition
    from localclustering.localengine import LocalClusterEngine

    graph = tc.read_graph(data / "real" / path)
    peer = igraph.Graph(np.argwhere(np.triu(graph.to_scipy().toarray())).tolist(), vertex_attrs={"name": graph.nodes})
    wrapped = IGraphWrapper(peer)
    starts = [wrapped.nodes.get_node_by_name(name, can_validate_and_load=True) for name in graph.nodes]
    expected = [
        {node.name for node in LocalClusterEngine(ConnectivityClusterDefinition()).cluster([start]).nodes}
        for start in starts
    ]
    for kernels in ("auto", "reference"):
        monkeypatch.setenv("TORCHCLUST_KERNELS", kernels)
        assert [set(found.members) for found in tc.local_cluster(graph, [[name] for name in graph.nodes])] == expected


@pytest.mark.parametrize("method", ["hermina_janos", "pagerank"])
def test_a_batch_finds_each_clique_and_an_isolated_node_stays_alone(method, device):
    graph = tc.as_graph(nx.compose(GRAPH, nx.empty_graph(["alone"]))).to(device)
    found = tc.local_cluster(graph, [[3], [10, 12], ["alone"]], method=method, tolerance=1e-3)
    assert [set(one.members) for one in found] == [set(range(7)), set(range(7, 14)), {"alone"}]
    ranks = [found[0].ranks[name] for name in found[0].members]
    assert ranks == sorted(ranks, reverse=True)
    assert found[0].info["converged"]


def test_the_record_explains_each_decision():
    found = tc.local_cluster(GRAPH, [3], record=True)
    assert {step.node for step in found.history if step.action == "add"} == set(range(7)) - {3}
    assert (
        {step.node for step in found.history if step.action == "reject"}
        == set(found.neighbors)
        == nx.node_boundary(GRAPH, range(7))
    )
    assert all((step.gain >= step.threshold) == (step.action in ("add", "keep")) for step in found.history)
    assert found.ranks[3] == pytest.approx(2 * 6 / (0.85 * 5))


def test_the_hierarchical_form_relaxes_until_it_is_large_enough():
    found = tc.local_cluster(GRAPH, [3], min_size=10)
    assert set(range(7)) < set(found.members)
    assert len(found.members) >= 10
    assert found.info["relaxation"] > 1


def test_weights_and_a_users_definition_steer_it():
    graph = nx.Graph(GRAPH)
    graph.add_weighted_edges_from([("x", 4, 0.01), ("x", 5, 0.01), ("x", 6, 0.01), ("x", 20, 1)])
    assert set(tc.local_cluster(graph, [3]).members) == {*range(7), "x"}
    assert set(tc.local_cluster(graph, [3], definition=tc.Connectivity(weighted=True)).members) == set(range(7))

    class NoHubs:
        weighted = False

        def judge(self, candidates):
            return 1 / candidates.degree, 0 * candidates.degree + 1 / 6.5

    assert set(tc.local_cluster(GRAPH, [3], definition=NoHubs()).members) == {2, 3, 4, 5, 6}


@pytest.mark.parametrize("method", ["hermina_janos", "pagerank"])
def test_a_neighbour_function_is_asked_once_and_only_nearby(method):
    endless, asked = nx.ring_of_cliques(500, 7), []
    found = tc.local_cluster(lambda node: asked.append(node) or endless[node], [3], method=method, tolerance=1e-3)
    assert set(found.members) == set(range(7))
    assert len(asked) == len(set(asked)) < 40
    assert method == "pagerank" or set(asked) == {*found.members, *found.neighbors}


def test_pagerank_recovers_lfr_communities_and_reports_their_conductance():
    graph, truth = tc.generators.lfr(5000)
    sources, whole = range(0, 5000, 250), nx.from_scipy_sparse_array(graph.to_scipy())
    found = tc.local_cluster(graph, [[source] for source in sources], method="pagerank")
    wanted = [set(np.flatnonzero(truth == truth[source])) for source in sources]
    assert (
        np.mean(
            [
                2 * len(set(one.members) & other) / (len(one.members) + len(other))
                for one, other in zip(found, wanted, strict=True)
            ]
        )
        > 0.9
    )
    assert found[0].info["conductance"] == pytest.approx(nx.conductance(whole, found[0].members), abs=1e-5)


@pytest.mark.parametrize(("sources", "message"), [([], "empty"), (["nobody"], "not in the graph")])
def test_bad_sources_are_refused(sources, message):
    with pytest.raises(ValueError, match=message):
        tc.local_cluster(GRAPH, sources)
