"""Tables of clusters, and what a notebook shows."""

import networkx as nx
import pytest

import torchclust as tc

GRAPH = nx.les_miserables_graph()


def test_each_row_agrees_with_networkx(device):
    result = tc.leiden(tc.as_graph(GRAPH).to(device))
    groups = result.communities()
    table = tc.describe(tc.as_graph(GRAPH).to(device), result)
    assert table["cluster"] == list(range(len(groups)))
    for row, members in zip(table, groups, strict=True):
        inside = GRAPH.subgraph(members)
        ties = [nx.cut_size(GRAPH, members, other, "weight") * (other is not members) for other in groups]
        assert row["size"] == len(members)
        assert row["density"] == pytest.approx(nx.density(inside))
        assert row["conductance"] == pytest.approx(nx.conductance(GRAPH, members, weight="weight"))
        assert ties[row["nearest"]] == max(ties)
        strengths = dict(inside.degree(weight="weight"))
        assert [strengths[name] for name in row["central"]] == sorted(strengths.values(), reverse=True)[:5]


def test_own_labels_stay_and_a_cluster_may_have_no_neighbour(cli, file, tmp_path):
    edges = [("a", "b"), ("b", "c"), ("c", "d"), ("x", "y")]
    labels = {"y": "far", "x": "far", "d": "end", "a": "main", "b": "main", "c": "main"}
    table = tc.describe(edges, labels)
    assert list(zip(table["cluster"], table["nearest"], strict=True)) == [
        ("main", "end"),
        ("far", None),
        ("end", "main"),
    ]
    clusters = file("".join(f"{name}\t{label}\n" for name, label in labels.items()), "clusters.tsv")
    graph = file("".join(f"{one} {other}\n" for one, other in edges))
    assert cli("score", clusters, "--layout", "pairs", "-g", graph, "--describe", tmp_path / "table.tsv").code == 0
    rows = [line.split("\t")[1:] for line in (tmp_path / "table.tsv").read_text().splitlines()]
    assert rows[2] == ["2", "1", "0", "", "x & y"]
    assert "needs --graph" in cli("score", clusters, clusters, "--describe", "-").err


def test_a_notebook_shows_short_tables_with_names_as_text():
    graph = tc.as_graph(nx.relabel_nodes(nx.ring_of_cliques(30, 4), {0: "<b>"}))
    result = tc.mcl(graph)
    for shown in (
        graph,
        result,
        tc.describe(graph, result),
        tc.sweep(graph, "mcl", inflation=[2, 3]),
        tc.hierarchy(graph),
    ):
        html = shown._repr_html_()
        assert 2 <= html.count("<tr>") <= 21
        assert "<b>" not in html
    assert "<td>4</td><td>&lt;b&gt;, 1, 2, 3</td>" in result._repr_html_()
    assert "and 20 more" in result._repr_html_()


def test_a_sweep_is_not_most_stable_at_a_few_huge_clusters():
    halves = nx.disjoint_union(*[nx.ring_of_cliques(8, 6)] * 2)
    table = tc.sweep(halves, "leiden", resolution=[0.001, 0.002, 0.003, 1, 1.5, 100])
    assert table["n_clusters"] == [2, 2, 2, 16, 16, 96]
    assert table["stability"].index(max(table["stability"])) == 3
