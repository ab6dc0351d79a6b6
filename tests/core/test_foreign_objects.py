"""Graphs and labels as other libraries hold them."""

import igraph
import networkit
import networkx as nx
import numpy as np
import pandas
import pytest
import rustworkx
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Data, HeteroData

import torchclust as tc
from tests.support.graphs import cliques, edges_of
from torchclust.interop import GraphClustering

ENDS = torch.tensor([[0, 1], [1, 2]])
PATH = {frozenset((0, 1)): 2, frozenset((1, 2)): 5}


def test_a_series_of_labels_goes_by_its_index_if_that_names_the_nodes():
    graph = nx.relabel_nodes(cliques()[0], "n{}".format)
    result = tc.leiden(graph)
    series = pandas.Series(result.to_dict())
    shuffled = series.sample(frac=1, random_state=0)
    assert tc.metrics.ari(result, shuffled) == tc.metrics.ari(shuffled, series) == 1
    assert tc.metrics.modularity(graph, shuffled) == tc.metrics.modularity(graph, result)
    for by_position in (series.reset_index(drop=True), series.add_prefix("cell ")):
        assert tc.metrics.ari(result, by_position) == 1
    with pytest.raises(ValueError, match="'n0' has no label"):
        tc.metrics.ari(result, series.rename({"n0": "other"}))


def test_communities_may_be_lists():
    graph, _ = cliques()
    communities = [list(range(start, start + 8)) for start in (24, 0, 8, 16)]
    assert tc.metrics.modularity(graph, communities) == pytest.approx(nx.community.modularity(graph, communities))


@pytest.mark.parametrize("attributes", [[2.0, 5.0], [[2.0], [5.0]]])
def test_one_column_of_edge_attr_is_the_weights(attributes):
    assert edges_of(tc.as_graph(Data(edge_index=ENDS, edge_attr=torch.tensor(attributes), num_nodes=3))) == PATH


def test_other_edge_attr_gives_a_warning_unless_the_weights_are_settled():
    data = Data(edge_index=ENDS, edge_attr=torch.ones(2, 3), num_nodes=3)
    with pytest.warns(tc.TorchclustWarning, match="edge_attr has shape"):
        assert not tc.as_graph(data).is_weighted
    assert not tc.as_graph(data, weight=None).is_weighted
    data.edge_weight = torch.tensor([2.0, 5.0])
    assert edges_of(tc.as_graph(data)) == PATH


def test_an_edge_index_keeps_its_size_and_hetero_data_is_refused():
    assert tc.as_graph(EdgeIndex(ENDS, sparse_size=(9, 9))).n_nodes == 9
    assert tc.as_graph(EdgeIndex(ENDS), n_nodes=4).n_nodes == 4
    with pytest.raises(ValueError, match="to_homogeneous"):
        tc.as_graph(HeteroData())


def test_parallel_edges_give_a_warning_and_keys_are_no_weights():
    graph = nx.MultiGraph([(0, 1)] * 2 + [(1, 2)] * 5)
    for view in (graph, graph.edges, graph.edges(), graph.edges(keys=True), graph.edges(keys=True, data=True)):
        assert edges_of(tc.as_graph(view, combine="sum")) == PATH
        with pytest.warns(tc.TorchclustWarning, match="combine='sum'"):
            assert not tc.as_graph(view).is_weighted
    assert tc.as_graph(nx.MultiDiGraph([(0, 1), (1, 0)])).n_edges == 1


def test_igraph_keeps_the_names_from_networkx():
    assert tc.as_graph(igraph.Graph.from_networkx(nx.path_graph("abc"))).nodes == ["a", "b", "c"]


def test_huge_ids_are_kept_or_refused():
    edges = np.array([[1, 2**63], [2**63, 2**64 - 1], [1, 7]], np.uint64)
    for given in (edges, tuple(edges.T)):
        assert edges_of(tc.as_graph(given)).keys() == set(map(frozenset, edges.tolist()))
    with pytest.raises(ValueError, match="cannot tell whole numbers apart"):
        tc.as_graph(np.array([[1, 2**24, 0.5], [1, 2**24 + 1, 0.5]], np.float32))


def test_networkit_and_rustworkx_graphs_keep_their_weights_and_lone_nodes():
    kit, rust = networkit.Graph(5, weighted=True), rustworkx.PyGraph()
    kit.addEdge(0, 1, 2)
    kit.addEdge(1, 2, 5)
    kit.removeNode(3)
    rust.add_nodes_from("abcde")
    rust.add_edges_from([(0, 1, 2), (1, 2, {"weight": 5})])
    rust.remove_node(3)
    for graph in map(tc.as_graph, (kit, rust)):
        assert (graph.nodes, edges_of(graph)) == ([0, 1, 2, 4], PATH)
    assert tc.as_graph(rustworkx.generators.directed_cycle_graph(4)).n_edges == 4


def test_a_sweep_over_seeds():
    table = tc.sweep(nx.cycle_graph(30), "leiden", seed=[0, 5])
    assert table["seed"] == [result.info["options"]["seed"] for result in table["result"]] == [0, 5]


def test_an_option_may_be_set_as_an_attribute_of_the_estimator():
    model = GraphClustering("leiden", affinity="precomputed", resolution=1)
    model.resolution = 1000
    assert model.get_params()["resolution"] == model.resolution == 1000
    assert model.fit(nx.to_numpy_array(cliques()[0])).n_clusters_ == 32
