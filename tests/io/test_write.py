import json
from itertools import pairwise

import networkx as nx
import openpyxl
import pytest

import torchclust as tc
from tests.support.graphs import edges_of

NAMES = ["007", "NA", "#tag", 'a "b", c', "<é&>", "1e3", "MARCH1"]
GRAPH = tc.as_graph([(one, other, 0.1 + index) for index, (one, other) in enumerate(pairwise(NAMES))])
RESULT = tc.Clustering.from_labels(GRAPH, [0, 0, 0, 1, 1, 1, 2])


@pytest.mark.parametrize("ending", ["tsv", "csv", "xlsx", "parquet", "json", "lines", "txt"])
def test_what_is_written_reads_back(tmp_path, ending):
    tc.write_clusters(RESULT, tmp_path / f"out.{ending}")
    assert tc.read_clusters(tmp_path / f"out.{ending}").to_dict() == RESULT.to_dict()


@pytest.mark.parametrize(("ending", "read"), [("graphml", nx.read_graphml), ("gexf", nx.read_gexf)])
def test_networkx_reads_the_graph_and_its_clusters(tmp_path, ending, read):
    tc.write_clusters(RESULT, tmp_path / f"out.{ending}", graph=GRAPH)
    found = read(tmp_path / f"out.{ending}")
    assert dict(found.nodes(data="cluster")) == RESULT.to_dict()
    assert edges_of(tc.as_graph(found)) == edges_of(tc.read_graph(tmp_path / f"out.{ending}")) == edges_of(GRAPH)


def test_a_spreadsheet_gets_text_and_no_formulas(tmp_path):
    result = tc.cluster([("=1+1", 7)])
    tc.write_clusters(result, tmp_path / "out.xlsx")
    assert [(cell.value, cell.data_type) for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]] == [
        ("=1+1", "s"),
        ("7", "s"),
    ]
    with pytest.warns(tc.TorchclustWarning, match="formula"):
        tc.write_clusters(result, tmp_path / "out.csv")


def test_what_would_lose_a_node_or_comes_from_a_later_release_is_refused(tmp_path, file):
    with pytest.raises(ValueError, match="same name as text"):
        tc.write_clusters(tc.cluster([(1, "1")]), tmp_path / "out.tsv")
    with pytest.raises(ValueError, match="format version 2"):
        tc.read_clusters(file(json.dumps({"version": 2, "nodes": [], "clusters": []})))
    with pytest.raises(ValueError, match="line 3: 'a' is in two clusters"):
        tc.read_clusters(file("a 1\nb 1\na 2\n"))


@pytest.mark.parametrize("ending", ["tsv", "csv", "parquet", "json", "lines", "xlsx"])
@pytest.mark.parametrize("spelling", ["{}", "gene {},x"])
def test_a_large_files_names_are_written_in_blocks_as_if_listed(ending, spelling, file, tmp_path, monkeypatch):
    path = file("".join(f"{spelling.format(node)}\t{spelling.format(node // 5 * 5)}\n" for node in range(1, 40)))
    expected = tc.cluster(path, "components").to_dict()
    monkeypatch.setattr("torchclust.tables.names.MANY_NAMES", 0)
    monkeypatch.setattr("torchclust.io.clusters.write.BLOCK_NAMES", 7)
    result = tc.cluster(path, "components")
    tc.write_clusters(result, tmp_path / f"clusters.{ending}")
    assert "_listed" not in vars(result._names)
    assert tc.read_clusters(tmp_path / f"clusters.{ending}").to_dict() == expected
