import networkx as nx
import numpy as np
import pytest
import torch
from torch_geometric.data import Batch, Data

import torchclust as tc
from benchmarks import planted
from tests.support.graphs import cliques, weighted
from tests.support.simulated import Simulator

BATCHED = ["auto", "leiden", "louvain", "label_propagation", "mcl"]


def mixed():
    heavy = nx.to_scipy_sparse_array(weighted(nx.karate_club_graph())) * 1e9
    return [cliques(3, 5)[0], nx.empty_graph(3), heavy, [("a", "b")], nx.empty_graph(0), weighted(nx.cycle_graph(17))]


def assert_same(found, expected):
    assert (found.nodes, found.labels.tolist()) == (expected.nodes, expected.labels.tolist())
    assert [level.tolist() for level in found.details.get("levels", [])] == [
        level.tolist() for level in expected.details.get("levels", [])
    ]
    assert found.info.keys() - {"call"} == expected.info.keys() - {"call"}
    assert found.info.get("quality") == pytest.approx(expected.info.get("quality"))


@pytest.mark.parametrize("method", BATCHED)
def test_each_graph_gets_what_it_would_alone(method, device, monkeypatch):
    found = tc.cluster_batch(mixed(), method, device=device, seed=3)
    monkeypatch.setenv("TORCHCLUST_KERNELS", "auto")
    for graph, result in zip(mixed(), found, strict=True):
        assert result.labels.device == device
        assert_same(result, tc.cluster(graph, method, device="cpu", seed=3))


@pytest.mark.parametrize("method", BATCHED)
def test_the_rest_of_the_batch_and_the_threads_do_not_matter(method, threads):
    graphs = [*map(tc.as_graph, planted.small_graphs(60)), tc.generators.lfr(1100)[0]]
    forwards = tc.cluster_batch(graphs, method)
    threads(2)
    for one, other in zip(forwards[20:], tc.cluster_batch(graphs[:19:-1], method)[::-1], strict=True):
        assert_same(one, other)
    assert_same(forwards[-1], tc.cluster(graphs[-1], method))


def test_the_quality_is_the_modularity_and_matches_igraphs():
    import igraph

    matrices = planted.small_graphs(200)
    peers = [igraph.Graph.Adjacency(matrix.toarray(), mode="undirected") for matrix in matrices]
    results = tc.cluster_batch(matrices, "leiden")
    ours = [peer.modularity(result.labels.tolist()) for peer, result in zip(peers, results, strict=True)]
    assert [result.info["quality"] for result in results] == pytest.approx(ours, abs=1e-6)
    assert np.mean(ours) > 0.997 * np.mean([peer.community_leiden("modularity").modularity for peer in peers])


def test_a_pyg_batch():
    members = [
        Data(edge_index=torch.tensor(np.stack(matrix.nonzero())).long(), num_nodes=matrix.shape[0] + 1)
        for matrix in planted.small_graphs(5)
    ]
    for scale, member in enumerate(members):
        member.edge_weight = 10.0**scale * (1 + member.edge_index.sum(0) % 3)
    batch = Batch.from_data_list(members)
    for method, options in (("leiden", {"objective": "cpm", "resolution": 0.5}), ("mcl", {}), ("spectral", {})):
        for result, member in zip(tc.cluster_batch(batch, method, **options), members, strict=True):
            assert_same(result, tc.cluster(member, method, **options))
    with pytest.warns(tc.TorchclustWarning, match="cluster_batch"):
        tc.cluster(batch, "leiden")


def test_a_device_is_not_asked_once_a_graph():
    waits = []
    for count in (2, 20):
        with Simulator() as simulator:
            tc.cluster_batch([cliques(2, 4)[0]] * count, "leiden", device=simulator.device)
            waits.append(simulator.audit.waits)
    assert waits[0] == waits[1]


def test_other_kinds_options_and_mistakes():
    directed = tc.as_graph(planted.by_direction()[0], directed=True)
    assert [result.n_clusters for result in tc.cluster_batch([directed, cliques()[0]], "leiden")] == [2, 4]
    assert tc.cluster_batch([cliques()[0]], "leiden", max_cluster_size=4)[0].n_clusters == 8
    assert tc.cluster_batch([], "leiden") == []
    with pytest.raises(ValueError, match="give a list of graphs"):
        tc.cluster_batch(cliques()[0], "leiden")
    with pytest.raises(ValueError, match="of graph 1"):
        tc.cluster_batch([[(0, 1)], [(0, 1, -1)]], "leiden")
    with pytest.raises(ValueError, match="resolution=-1"):
        tc.cluster_batch([[(0, 1)]], "leiden", resolution=-1)
