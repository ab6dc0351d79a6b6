import base64
import gzip
import itertools
import json
import re
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas
import pytest

EDGES = "".join(f"n{one} n{other}\n" for one, other in nx.ring_of_cliques(3, 8).edges)
EXAMPLE = Path(__file__).parents[2] / "examples" / "ingredients.tsv"
PNG = b"\x89PNG"


def test_score_rates_and_compares_by_name(cli, file):
    found, truth = (
        file("node\tcluster\na\t0\nb\t0\nc\t1\nd\t1\n", "found.tsv"),
        file("d,x\nc,x\nb,y\na,y\ne,y\n", "truth.csv"),
    )
    outcome = cli("score", found, truth, "--graph", file("a b\nc d\n"))
    scores = dict(line.split("\t") for line in outcome.out.splitlines())
    assert (scores["modularity"], scores["nmi"], scores["variation_of_information"]) == ("0.5", "1.0", "0.0")
    assert scores["largest_share"] == "0.5"
    assert "the 4 nodes that are in both" in outcome.err
    assert "share no node" in cli("score", found, file("x 1\ny 1\n")).err


def test_sweep(cli, file, tmp_path):
    outcome = cli("sweep", file(EDGES), "--resolution", "0.01,1", "--plot", tmp_path / "sweep.png")
    assert [line.split("\t")[:2] for line in outcome.out.splitlines()] == [
        ["resolution", "n_clusters"],
        ["0.01", "1"],
        ["1", "3"],
    ]
    assert (tmp_path / "sweep.png").read_bytes().startswith(PNG)


def test_any_method_takes_a_number_of_clusters(cli, file):
    assert "leiden: 2 clusters" in cli("cluster", file("a b\nb c\nc d\n"), "--n-clusters", 2).err


@pytest.mark.parametrize("method", ["hermina_janos", "pagerank"])
def test_local(cli, file, method):
    rows = cli("local", file(EDGES), "n3", "n4", "--method", method).out.splitlines()
    assert {row.split("\t")[0] for row in rows[1:]} == {f"n{node}" for node in range(8)}


def test_dmultimoga(cli, file, tmp_path):
    groups = {0: ("abc", "def"), 60: ("abcdef",)}
    rows = [
        f"{time + 1} {one} {other}\n"
        for time, parts in groups.items()
        for part in parts
        for one, other in itertools.combinations(part, 2)
    ]
    outputs = "--events", tmp_path / "events.tsv", "--plot", tmp_path / "time.png"
    outcome = cli("dmultimoga", file("".join(rows)), "--time", 0, "--window", 60, "--population", 10, *outputs)
    assert outcome.out.splitlines()[:2] == ["time\tnode\tcluster", "1\ta\t0"]
    assert (tmp_path / "events.tsv").read_text().splitlines()[1].startswith("61\tmerge\t0 1")
    assert (tmp_path / "time.png").read_bytes().startswith(PNG)


def test_explain_and_the_report(cli, file, tmp_path):
    hostile = "<script>alert(1)</script>"
    graph = file(EDGES.replace("n23", hostile))
    terms = file("".join(f"n{node}\t<b>kind{node // 8}\n" for node in range(23)), "terms.tsv")
    assert (
        cli(
            "cluster",
            graph,
            "-o",
            tmp_path / "out.json",
            "--report",
            tmp_path / "out.html",
            "--annotations",
            terms,
        ).code
        == 0
    )
    page = (tmp_path / "out.html").read_text()
    assert page.count("<img alt=") == 3
    assert hostile not in page
    data = json.loads(gzip.decompress(base64.b64decode(re.search('application/gzip">(.*?)<', page)[1])))
    assert hostile in data["nodes"]
    assert any(lines[0].startswith("<b>kind2: 7 of 7 members") for lines in data["scales"][0]["rules"].values())
    outcome = cli("explain", tmp_path / "out.json", "--annotations", terms, "--beam-size", 5)
    assert sorted(row.split("\t")[1] for row in outcome.out.splitlines()[1:]) == ["<b>kind0", "<b>kind1", "<b>kind2"]
    assert "23 of 24 nodes have annotations" in outcome.err


def test_a_missing_extra_names_its_install_command(cli, file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    outcome = cli("sweep", file(EDGES), "--resolution", "1,2", "--plot", tmp_path / "out.png")
    assert (outcome.code, outcome.out) == (1, "")
    assert 'pip install ".[plot]"' in outcome.err


@pytest.mark.parametrize("ending", ["parquet", "json", "xlsx"])
@pytest.mark.parametrize(
    "words",
    [
        "hierarchy GRAPH --max-cluster-size 4 -o",
        "consensus GRAPH --n-runs 3 -o",
        "sweep GRAPH --resolution 0.5,1 -o",
        "local GRAPH basil -o",
        "score CLUSTERS --graph GRAPH --describe",
    ],
)
def test_a_table_has_the_format_that_its_ending_names(words, ending, cli, tmp_path):
    cli("cluster", EXAMPLE, "-o", tmp_path / "clusters.tsv")
    command = [{"GRAPH": EXAMPLE, "CLUSTERS": tmp_path / "clusters.tsv"}.get(word, word) for word in words.split()]
    assert cli(*command, tmp_path / "table.csv").code == cli(*command, tmp_path / f"table.{ending}").code == 0
    read = {"parquet": pandas.read_parquet, "json": pandas.read_json, "xlsx": pandas.read_excel}[ending]
    found = read(tmp_path / f"table.{ending}").map(lambda cell: cell if np.isscalar(cell) else " & ".join(cell))
    tables = (
        table.drop(columns="seconds", errors="ignore") for table in (found, pandas.read_csv(tmp_path / "table.csv"))
    )
    pandas.testing.assert_frame_equal(*tables, check_dtype=False, atol=1e-3)


@pytest.mark.parametrize("ending", ["parquet", "json", "xlsx"])
def test_overlapping_communities_read_back_from_any_format(ending, cli, file, tmp_path):
    edges = file(
        "".join(f"{one} {other}\n" for part in ("abcx", "defx") for one, other in itertools.combinations(part, 2))
    )
    cli("overlap", edges, file("a\tb\tc\tx\nd\te\tf\n", "found.lines"), "-o", tmp_path / f"sets.{ending}")
    truth = file("a\tb\tc\tx\nd\te\tf\tx\n", "truth.lines")
    assert cli("score", "--sets", tmp_path / f"sets.{ending}", truth).out == "best_match_f1\t1.0\n"
