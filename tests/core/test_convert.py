import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch

import torchclust as tc
from tests.support.graphs import edges_of

MATRIX = np.array([[0, 2, 0, 0], [2, 0, 0.5, 0], [0, 0.5, 0, 0], [0, 0, 0, 0]])
FORMATS = [
    f"{layout}_{kind}" for layout in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia") for kind in ("array", "matrix")
]
INDEX = torch.tensor([[0, 2], [1, 1]])


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize(
    "make",
    [
        *(getattr(scipy.sparse, name) for name in FORMATS),
        np.array,
        np.triu,
        np.asfortranarray,
        lambda matrix: matrix.astype(">f4"),
        lambda matrix: matrix + np.eye(4),
        lambda matrix: torch.tensor(matrix, requires_grad=True),
        lambda matrix: torch.tensor(matrix).half(),
        lambda matrix: torch.tensor(matrix).to_sparse_coo(),
        lambda matrix: torch.tensor(matrix).to_sparse_csr(),
        nx.from_numpy_array,
        lambda matrix: nx.from_numpy_array(matrix, create_using=nx.MultiDiGraph),
        lambda _: tc.as_graph(INDEX, weight=[2, 0.5], n_nodes=4),
        lambda _: tc.as_graph((INDEX, torch.tensor([2, 0.5])), n_nodes=4),
        lambda _: tc.as_graph((INDEX[0], INDEX[1], np.array([2, 0.5])), n_nodes=4),
        lambda _: tc.as_graph(np.array([[0, 1, 2], [2, 1, 0.5]]), n_nodes=4),
        lambda _: tc.as_graph([(0, 1, 2), (2, 1, {"weight": 0.5})], n_nodes=4),
    ],
)
def test_every_container_gives_the_same_graph(make):
    graph = tc.as_graph(make(MATRIX))
    assert (graph.nodes, graph.n_edges) == ([0, 1, 2, 3], 2)
    np.testing.assert_array_equal(graph.to_scipy().toarray(), MATRIX)


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_scipy_repeats_add_up_and_stored_zeros_are_no_edges(index_type):
    parts = (
        np.array([0, 1.5, 0.5, 0.5]),
        np.array([3, 1, 1, 2], index_type),
        np.array([0, 3, 4, 4, 4], index_type),
    )
    matrix = scipy.sparse.csr_array(parts, shape=(4, 4))
    graph = tc.as_graph(matrix)
    np.testing.assert_array_equal(graph.to_scipy().toarray(), MATRIX)
    assert graph.n_edges == 2
    assert matrix.indices.tolist() == [3, 1, 1, 2]


@pytest.mark.parametrize(("combine", "weight"), [("max", 5), ("sum", 9), ("mean", 3)])
def test_directions_and_repeats_merge(combine, weight, device):
    arcs = torch.tensor([[0, 1, 0, 1], [1, 0, 1, 1]]).to(device)
    graph = tc.as_graph(arcs, weight=[1, 5, 3, 100], combine=combine)
    assert graph.device == device
    assert edges_of(graph) == {frozenset((0, 1)): weight}
    assert graph.notes == ("dropped 1 self-loops", f"merged 2 reversed or repeated edges by {combine}")


def test_large_ids_are_names_and_an_edge_index_keeps_its_gaps():
    assert tc.as_graph(np.array([[21198069, 5], [5, 2**40], [7, 5]])).nodes == [5, 7, 21198069, 2**40]
    assert tc.as_graph(torch.tensor([[0, 1, 4], [1, 3, 0]])).nodes == [0, 1, 2, 3, 4]
    assert tc.as_graph(torch.tensor([[0, 1, 4], [1, 10**12, 0]])).nodes == [0, 1, 4, 10**12]
    assert tc.as_graph(np.array([["b", "a"], ["007", "a"]])).nodes == ["b", "a", "007"]


def test_weights_far_outside_float32_survive():
    assert sorted(edges_of(tc.as_graph([(0, 1, 1e-200), (1, 2, 1e200)])).values()) == [1e-200, 1e200]


def test_weights_can_be_named_or_ignored():
    graph = nx.Graph([(0, 1, {"score": 3, "weight": -1}), (1, 2, {"score": 4})])
    assert sorted(edges_of(tc.as_graph(graph, weight="score")).values()) == [3, 4]
    assert not tc.as_graph(graph, weight=None).is_weighted
    with pytest.raises(ValueError, match="no edge has that attribute"):
        tc.as_graph(graph, weight="scroe")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((4, 5)), r"shape \(4, 5\)"),
        (np.ones((4, 3)), r"shape \(4, 3\)"),
        (np.full((5, 2), 0.5), r"shape \(5, 2\)"),
        (scipy.sparse.eye_array(3, 2), r"shape \(3, 2\)"),
        (torch.ones(3), r"shape \(3,\)"),
        (np.ones((2, 2), complex), "complex"),
        ([(0, 1, "heavy")], "must be numbers"),
        ([(0, 1), (2,)], "edge 1 is"),
        (42, "cannot make a graph of int"),
    ],
)
def test_what_is_no_graph_is_refused(data, message):
    with pytest.raises(tc.TorchclustError, match=message):
        tc.as_graph(data)


@pytest.mark.parametrize("name", ["cuda:99", "gpu", "meta"])
def test_an_absent_device_is_a_clear_error(name):
    with pytest.raises(tc.TorchclustError, match=name):
        tc.cluster([(0, 1)], device=name)


def test_auto_takes_cuda_only_when_there_is_one():
    assert tc.cluster([(0, 1)]).labels.device.type == ("cuda" if torch.cuda.is_available() else "cpu")


def test_a_clustering_numbers_by_size_and_speaks_in_names():
    graph = tc.as_graph([("a", "b"), ("c", "d"), ("e", "a")])
    result = tc.Clustering.from_labels(graph, ["x", "y", "z", "z", "w"])
    assert result.to_dict() == {"a": 1, "b": 2, "c": 0, "d": 0, "e": 3}
    assert result.communities() == [{"c", "d"}, {"a"}, {"b"}, {"e"}]
    assert (result.n_clusters, result.sizes.tolist()) == (4, [2, 1, 1, 1])
    assert result.to_frame().to_dict("list") == {"node": list("abcde"), "cluster": [1, 2, 0, 0, 3]}
