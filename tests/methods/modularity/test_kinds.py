"""Directed, bipartite and signed graphs."""

import io

import igraph
import leidenalg
import networkx as nx
import numpy as np
import pandas
import pytest
import scipy.io
import scipy.sparse
import torch
from torch_geometric.data import Data

import torchclust as tc
from benchmarks import planted
from tests.support.graphs import clusters
from torchclust._table import METHODS

PLANTED = {"directed": planted.by_direction, "signed": planted.by_sign, "bipartite": planted.by_side}
ARCS = [("a", "b", 2.0), ("b", "a", 3.0), ("b", "c", 1.0), ("c", "d", 4.0)]
MATRIX = np.array([[0, 2, 0, 0], [3, 0, 1, 0], [0, 0, 0, 4], [0, 0, 0, 0]])
RECTANGLE = np.array([[1, 0, 2], [0, 3, 0], [0, 0, 0], [4, 0, 5]])


def dense(graph):
    return graph.to_scipy().toarray()


def by_formula(matrix, labels, resolution):
    """Of a dense matrix whose rows send and whose columns receive."""
    is_inside = labels[:, None] == labels
    excess = 0
    for sign in (1, -1):
        part = np.maximum(sign * matrix, 0)
        if part.sum():
            excess += sign * (part - resolution * np.outer(part.sum(1), part.sum(0)) / part.sum())[is_inside].sum()
    return excess / np.abs(matrix).sum()


def written(write, graph):
    stream = io.BytesIO()
    write(graph, stream)
    return io.BytesIO(stream.getvalue())


def test_every_input_keeps_its_directions(file):
    digraph = nx.DiGraph([(one, other, {"weight": weight}) for one, other, weight in ARCS])
    in_memory = [ARCS, MATRIX, torch.tensor(MATRIX).to_sparse(), digraph, pandas.DataFrame(ARCS)]
    in_memory.append(igraph.Graph.TupleList(ARCS, directed=True, weights=True))
    graphs = [tc.as_graph(data, directed=True) for data in in_memory]
    for write in (nx.write_graphml, nx.write_gexf, nx.write_gml, nx.write_pajek, nx.write_weighted_edgelist):
        graphs.append(tc.read_graph(written(write, digraph), directed=True))
        both_ways = dense(tc.read_graph(written(write, nx.path_graph(3)), directed=True))
        assert write is nx.write_weighted_edgelist or (both_ways == both_ways.T).all()
    for graph in graphs:
        assert graph.n_edges == 4
        np.testing.assert_array_equal(dense(graph), MATRIX)
    np.testing.assert_array_equal(dense(tc.as_graph(nx.path_graph(2), directed=True, combine="sum")), [[0, 1], [1, 0]])


def test_a_note_says_that_directions_were_merged():
    for data in (nx.DiGraph([(0, 1), (1, 0)]), nx.DiGraph([(0, 1)]), MATRIX, ARCS):
        assert "directions were merged" in tc.as_graph(data).notes[-1]
    for data in (nx.Graph([(0, 1)]), MATRIX + MATRIX.T):
        assert "directions" not in "".join(tc.as_graph(data).notes)


def test_a_matrix_has_its_rows_first(file):
    expected = np.block([[np.zeros((4, 4)), RECTANGLE], [RECTANGLE.T, np.zeros((3, 3))]])
    table = pandas.DataFrame(RECTANGLE, list("abcd"), list("xyz"))
    sparse = scipy.sparse.coo_array(RECTANGLE)
    index = torch.tensor(np.stack(sparse.nonzero()))
    market = io.BytesIO()
    scipy.io.mmwrite(market, sparse)
    forms = [RECTANGLE, sparse, torch.tensor(RECTANGLE).to_sparse(), table, (index, torch.tensor(sparse.data))]
    for data in (*forms, file(table.to_csv()), file(market.getvalue(), "a.mtx")):
        graph = tc.as_graph(data, bipartite=True)
        np.testing.assert_array_equal(dense(graph), expected)
        assert tc.leiden(graph).details["side"].tolist() == [0] * 4 + [1] * 3
    assert tc.as_graph(table, bipartite=True).nodes == list("abcdxyz")


def test_two_id_spaces_stay_apart(file):
    pairs = [(1, 1), (1, 2), (2, 2), (3, 1)]
    table = pandas.DataFrame(pairs, columns=["userId", "movieId"])
    for data in (pairs, np.array(pairs), table, file(table.to_csv(index=False))):
        graph = tc.as_graph(data, bipartite=True)
        assert (graph.nodes, graph.n_edges) == (["left:1", "left:2", "left:3", "right:1", "right:2"], 4)


def test_a_graph_of_one_set_of_nodes_is_given_its_sides():
    women = nx.davis_southern_women_graph()
    sides = [side for _, side in women.nodes(data="bipartite")]
    for data in (women, nx.Graph(women.edges)):
        result = tc.leiden(tc.as_graph(data, bipartite=True))
        assert dict(zip(result.nodes, result.details["side"].tolist(), strict=True)) == dict(
            zip(women, sides, strict=True)
        )
        assert result.info["quality"] == pytest.approx(0.3455, abs=0.003)  # Barber's best
    with pytest.raises(ValueError, match="on the same side"):
        tc.as_graph(nx.cycle_graph(5), bipartite=True)


def test_negative_weights_are_kept_on_request():
    edges = [(0, 1, -0.5), (1, 0, 0.25), (1, 2, 2.0)]
    with pytest.raises(ValueError, match="signed=True"):
        tc.as_graph(edges)
    assert dense(tc.as_graph(edges, signed=True))[1].tolist() == [-0.5, 0, 2]
    assert dense(tc.as_graph(edges, signed=True, combine="sum"))[1].tolist() == [-0.25, 0, 2]
    data = Data(edge_index=torch.tensor([[0, 1], [1, 2]]), edge_attr=torch.tensor([-0.5, 2]), num_nodes=3)
    assert dense(tc.as_graph(data, signed=True))[1].tolist() == [-0.5, 0, 2]
    assert tc.leiden(tc.as_graph([(0, 1, -1.0)], signed=True)).n_clusters == 2


@pytest.mark.parametrize("kinds", ["directed", "signed", "bipartite", "directed signed", "bipartite signed"])
@pytest.mark.parametrize("n_nodes", [40, 600])
def test_the_modularity_and_the_quality_follow_the_formula(kinds, n_nodes, device):
    generator = np.random.default_rng(0)
    matrix = generator.normal(size=(n_nodes, n_nodes)) * (generator.random((n_nodes, n_nodes)) < 8 / n_nodes)
    np.fill_diagonal(matrix, 0)
    matrix = matrix if "signed" in kinds else np.abs(matrix)
    matrix = np.triu(matrix) + np.triu(matrix).T if kinds == "signed" else matrix
    graph = tc.as_graph(matrix, **dict.fromkeys(kinds.split(), True)).to(device)
    if "bipartite" in kinds:
        matrix = np.block([[0 * matrix, matrix], [0 * matrix, 0 * matrix]])
    result = tc.leiden(graph, resolution=1.3)
    expected = by_formula(matrix, result.labels.cpu().numpy(), 1.3)
    assert expected > 0.15
    assert tc.metrics.modularity(graph, result, 1.3) == pytest.approx(expected, abs=1e-5)
    assert result.info["quality"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("method", ["leiden", "louvain", "auto"])
@pytest.mark.parametrize("kind", PLANTED)
def test_each_kind_shows_groups_that_its_plain_form_hides(kind, method, kernel_path):
    matrix, truth = PLANTED[kind]()
    assert tc.metrics.ari(tc.cluster(tc.as_graph(matrix, **{kind: True}), method), truth) > 0.9
    assert tc.metrics.ari(np.resize(tc.cluster(abs(matrix), method).labels, len(truth)), truth) < 0.4


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
def test_auto_finds_nothing_in_a_random_graph(kind):
    matrix = np.random.default_rng(0).random((300, 300)) < 0.04
    assert tc.auto(tc.as_graph(matrix, **{kind: True})).n_clusters == 1


@pytest.mark.parametrize(("kind", "resolution"), [("directed", 0.35), ("signed", 0.0)])
def test_the_potts_model_is_leidenalgs(kind, resolution):
    matrix, _ = PLANTED[kind](60)
    entries = (matrix if kind == "directed" else scipy.sparse.triu(matrix)).tocoo()
    peer = igraph.Graph(60, np.column_stack([entries.row, entries.col]), kind == "directed")
    options = {"weights": entries.data.tolist(), "resolution_parameter": resolution}
    theirs = leidenalg.find_partition(peer, leidenalg.CPMVertexPartition, seed=0, **options)
    found = tc.leiden(tc.as_graph(matrix, **{kind: True}), objective="cpm", resolution=resolution, tolerance=0)
    ours = leidenalg.CPMVertexPartition(peer, found.labels.tolist(), **options)
    assert ours.quality() > 0.9 * theirs.quality() > 0


def test_mcl_follows_the_arcs_as_the_command_does(cli, file):
    matrix = scipy.sparse.csr_array(np.random.default_rng(1).random((40, 40)) < 0.08).astype(float)
    matrix.setdiag(0)
    matrix.eliminate_zeros()
    rows = "".join(f"{node} {' '.join(map(str, matrix[[node]].indices))} $\n" for node in range(40))
    native = file(f"(mclheader\nmcltype matrix\ndimensions 40x40\n)\n(mclmatrix\nbegin\n{rows})\n")
    table = file("".join(f"{node}\t{node}\n" for node in range(40)), "tab")
    lines = cli("mcl", native, "-use-tab", table, "-o", "-").out.splitlines()
    found = tc.mcl(tc.as_graph(matrix, directed=True))
    assert clusters(found) == {frozenset(map(int, line.split())) for line in lines}
    assert clusters(found) != clusters(tc.mcl(matrix))


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"leiden", "louvain", "auto"}))
def test_a_method_says_what_it_cannot_use(method):
    ring = nx.DiGraph(nx.ring_of_cliques(3, 4).edges)
    if method != "mcl":
        with pytest.warns(tc.TorchclustWarning, match=f"{method} cannot use directions.*leiden"):
            assert clusters(tc.cluster(tc.as_graph(ring, directed=True), method)) == clusters(tc.cluster(ring, method))
    with pytest.warns(tc.TorchclustWarning, match="bipartite.*leiden"):
        assert "side" in tc.cluster(tc.as_graph(np.eye(3), bipartite=True), method).details
    with pytest.raises(ValueError, match=f"{method} cannot use negative weights: use leiden"):
        tc.cluster(tc.as_graph([(0, 1, 1), (1, 2, -1)], signed=True), method)


def test_the_backend_takes_directed_louvain():
    matrix, truth = planted.by_direction()
    graph = nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph)
    graph.add_edge(0, 0, weight=3)
    ours = nx.community.louvain_communities(graph, seed=1, backend="torchclust")
    theirs = nx.community.louvain_communities(graph, seed=1)
    assert nx.community.modularity(graph, ours) >= 0.99 * nx.community.modularity(graph, theirs)
    assert tc.metrics.ari(ours, truth) > 0.9


def test_a_subgraph_keeps_names_weights_and_kinds(device):
    graph = tc.as_graph([*ARCS, ("d", "a", -5.0)], directed=True, signed=True).to(device)
    part = graph.subgraph(["d", "a", "b"])
    assert (part.nodes, part.device) == (["d", "a", "b"], device)
    assert dense(part).tolist() == [[0, -5, 0], [0, 0, 2], [0, 3, 0]]
    assert graph.subgraph({"c", "a"}).nodes == graph.subgraph(np.array([1, 0, 1, 0], bool)).nodes == ["a", "c"]
    assert tc.leiden(tc.as_graph(RECTANGLE, bipartite=True).subgraph([6, 0])).details["side"].tolist() == [1, 0]
    assert dense(tc.as_graph(ARCS).subgraph(["c", "d"])).tolist() == [[0, 4], [4, 0]]
    with pytest.raises(ValueError, match="'e' is not in the graph"):
        graph.subgraph(["e"])


def test_the_command_line_takes_every_kind(cli, file, tmp_path):
    path = file("".join(f"{one} {other} {weight}\n" for one, other, weight in [*ARCS, ("d", "a", -1)]))
    assert "--signed," in cli("cluster", path).err
    for flags in (["--signed"], ["--signed", "--directed"], ["--signed", "--bipartite"]):
        assert cli("cluster", path, *flags, "-o", tmp_path / "out.tsv").code == 0
        assert cli("score", tmp_path / "out.tsv", "-g", path, *flags).code == 0
    cli("cluster", path, "--signed", "--directed", "-o", tmp_path / "out.graphml", "--report", tmp_path / "out.html")
    assert nx.read_graphml(tmp_path / "out.graphml").number_of_edges() == 5
