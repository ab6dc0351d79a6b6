"""Streams, scratch files and saved graphs, with limits so low that a small graph needs them."""

import gzip
import os
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas
import psutil
import pytest
import torch

import torchclust as tc
from tests.support.graphs import cliques, weighted
from torchclust.utils import spilling
from torchclust_kernels.runtime import scratch

LIMIT = 500_000
PLANTED = tc.generators.planted_partition(1200, 12, mean_degree=16, mixing=0.2)[0]


@pytest.fixture(autouse=True)
def mapped(monkeypatch):
    """The sizes of the scratch files that were made."""
    monkeypatch.setattr(scratch, "MIN_MAPPED_BYTES", 0)
    monkeypatch.setattr(spilling, "LEAST_RELEASE", 0)
    monkeypatch.setattr(spilling.Room, "holds", lambda room, n_bytes: n_bytes <= room.budget.n_bytes)
    monkeypatch.setattr("torchclust._method.TRIFLE", 0)
    monkeypatch.setattr("torchclust.core.spool.BAND_BITS", 5)
    monkeypatch.setattr("torchclust.io.graphs.stream.HEAD_ROWS", 500)
    # An unpacker reads far past so short a head, which makes the file seem to have fewer rows.
    monkeypatch.setattr("torchclust.io.graphs.stream.WHOLE_BYTES", 5000)
    monkeypatch.setattr("torchclust.io.graphs.stream.SPOOL_BYTES", (5000, 5000))
    monkeypatch.setattr("torchclust.tables.names.MANY_NAMES", 700)
    sizes = []
    make = scratch.Mapping.of
    monkeypatch.setattr(scratch.Mapping, "of", lambda *given: sizes.append(len(found := make(*given))) or found)
    return sizes


def table(ids="integers", with_weights=True):
    """In no order, with loops, repeats both ways and weights of 0."""
    generator = np.random.default_rng(0)
    pairs = np.column_stack(PLANTED.to_scipy().nonzero())
    pairs = generator.permutation(np.vstack([pairs[::2], pairs[::7], [[5, 5], [9, 9]]]))
    spell = {
        "integers": lambda node: node,
        "scattered": lambda node: node * 10**12 - 10**14,
        "names": lambda node: f"gène {node}",
    }[ids]
    frame = pandas.DataFrame({"source": map(spell, pairs[:, 0].tolist()), "target": map(spell, pairs[:, 1].tolist())})
    return frame.assign(weight=generator.integers(0, 40, len(frame)) / 7) if with_weights else frame


def assert_same(found, expected):
    assert found.nodes == expected.nodes
    assert (found.to_scipy() != expected.to_scipy()).nnz == 0
    assert all(map(torch.equal, found._adjacency[:3], expected._adjacency[:3]))
    assert (found.n_edges, found.is_weighted, repr(found)) == (expected.n_edges, expected.is_weighted, repr(expected))


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "csv.xz", "parquet"])
@pytest.mark.parametrize("ids", ["integers", "scattered", "names"])
@pytest.mark.parametrize("with_weights", [False, True])
def test_a_stream_gives_the_graph_of_the_whole_file(ending, ids, with_weights, tmp_path, mapped):
    path = tmp_path / f"edges.{ending}"
    frame = table(ids, with_weights)
    frame.to_parquet(path, row_group_size=3000) if ending == "parquet" else frame.to_csv(path, index=False)
    whole = tc.read_graph(path)
    assert not mapped
    streamed = tc.read_graph(path, memory_limit=LIMIT)
    assert len(mapped) > 10
    assert_same(streamed, whole)
    assert streamed.notes == whole.notes


@pytest.mark.parametrize("options", [{"combine": "sum"}, {"combine": "mean"}, {"transform": "abs"}, {"min_weight": 2}])
@pytest.mark.parametrize("weight", ["auto", None])
def test_a_stream_takes_the_options_of_reading(options, weight, tmp_path, kernel_path):
    table().to_csv(path := tmp_path / "edges.tsv", sep="\t", index=False, header=False)
    options = options | {"weight": weight} if "combine" in options else options
    assert_same(tc.read_graph(path, memory_limit=LIMIT, **options), tc.read_graph(path, **options))


def test_ids_may_turn_into_names_late_and_comments_may_stand_anywhere(file):
    rows = table(with_weights=False).to_csv(sep=" ", index=False, header=False)
    path = file(f"# made up\n# from to\n{rows}" + "# a long break\n" * 3000 + "007 7\nlast 12\n")
    assert_same(tc.read_graph(path, memory_limit=LIMIT), tc.read_graph(path))


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
@pytest.mark.parametrize("limit", [None, LIMIT])
def test_a_folder_is_read_as_its_parts_in_order(ending, limit, tmp_path):
    frame = table("names")
    frame.to_csv(tmp_path / "whole.csv", index=False)
    (folder := tmp_path / "edges").mkdir()
    for name in ("_SUCCESS", ".part.0.crc"):
        (folder / name).write_text("x")
    for number, start in enumerate(range(0, len(frame) + 1000, 1000)):
        part = frame[start : start + 1000]
        (part.to_parquet if ending == "parquet" else part.to_csv)(folder / f"part.{number}.{ending}", index=False)
    assert_same(tc.read_graph(folder, memory_limit=limit), tc.read_graph(tmp_path / "whole.csv"))
    with pytest.raises(ValueError, match="only a list of edges"):
        tc.read_graph(folder, directed=True)
    pandas.DataFrame({"a": [1], "b": [2]}).to_parquet(folder / "part.99.parquet")
    with pytest.raises(ValueError, match="part.99.parquet.*move"):
        tc.read_graph(folder)


def test_a_fault_far_down_has_its_own_line_and_a_warning_comes_once(file):
    rows = table().to_csv(index=False).splitlines()
    with pytest.raises(ValueError, match="line 9001: the weight -1 of 'a' - 'b'"):
        tc.read_graph(file("\n".join([*rows[:9000], "a,b,-1", *rows[9000:]])), memory_limit=LIMIT)
    gapped = file("\n".join([*rows[:5000], "a,b,", *rows[5000:], "c,d,"]))
    with pytest.warns(tc.TorchclustWarning, match="no weight .first on line 5001") as said:
        tc.read_graph(gapped, memory_limit=LIMIT)
    assert len(said) == 1


def test_a_cut_archive_and_a_format_that_is_no_list_are_refused(tmp_path):
    packed = gzip.compress(table().to_csv(index=False).encode())
    (path := tmp_path / "edges.csv.gz").write_bytes(packed[:-500])
    with pytest.raises(ValueError, match="cut short"):
        tc.read_graph(path, memory_limit=LIMIT)
    nx.write_graphml(nx.complete_graph(90), path := tmp_path / "graph.graphml")
    with pytest.raises(ValueError, match="needs about.*only a list of edges"):
        tc.read_graph(path, memory_limit=LIMIT)


@pytest.mark.parametrize("method", ["leiden", "louvain", "auto"])
@pytest.mark.parametrize("with_weights", [False, True])
def test_the_labels_are_those_of_a_run_in_memory(method, with_weights, tmp_path, mapped, monkeypatch):
    monkeypatch.setattr("torchclust.methods.shared.multilevel.placement.MAX_CACHED_NODES", 0)
    table(with_weights=with_weights).to_parquet(path := tmp_path / "edges.parquet")
    graph = tc.read_graph(path)
    expected = tc.cluster(graph, method).to_dict()
    assert not mapped
    assert tc.cluster(graph, method, memory_limit=LIMIT).to_dict() == expected
    assert len(mapped) > 4
    assert tc.cluster(path, method, memory_limit=LIMIT, scratch=tmp_path).to_dict() == expected
    assert os.listdir(tmp_path) == ["edges.parquet"]


def test_short_memory_is_noticed_unasked(tmp_path, mapped, monkeypatch):
    table().to_csv(path := tmp_path / "edges.csv", index=False)
    expected = tc.cluster(path, "leiden").to_dict()
    monkeypatch.setattr("torchclust.utils.memory.free_memory", lambda _: LIMIT)
    assert tc.cluster(path, "leiden").to_dict() == expected
    assert mapped


def test_too_little_disk_or_memory_is_refused_before_the_work(tmp_path, mapped, monkeypatch):
    table().to_csv(path := tmp_path / "edges.csv", index=False)
    with pytest.raises(ValueError, match="1,200 nodes needs about"):
        tc.leiden(PLANTED, memory_limit=10_000)
    with pytest.raises(ValueError, match="scratch=.*create it"):
        tc.leiden(PLANTED, scratch=tmp_path / "absent")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5000))
    with pytest.raises(ValueError, match="needs about 1.* MB of disk where .* has 5 KB"):
        tc.cluster(path, "leiden", memory_limit=LIMIT)
    assert not mapped


def test_scratch_files_go_with_their_arrays_and_with_a_killed_process(tmp_path):
    def open_in_folder():
        paths = (os.path.realpath(f"/proc/self/fd/{number}") for number in os.listdir("/proc/self/fd"))
        return [path for path in paths if path.startswith(str(tmp_path / "scratch"))]

    (folder := tmp_path / "scratch").mkdir()
    table().to_csv(path := tmp_path / "edges.csv", index=False)
    graph = tc.read_graph(path, memory_limit=LIMIT, scratch=folder)
    assert open_in_folder()
    del graph
    assert not open_in_folder()
    program = (
        "import os, sys; from torchclust_kernels.runtime import scratch; scratch.folder.set(sys.argv[1]); "
        "kept = scratch.entry_array(10**7, 'i4'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", program, folder]).returncode == -signal.SIGKILL
    assert os.listdir(folder) == []


def test_released_pages_leave_the_memory_and_keep_their_contents():
    with spilling.room("10GB", None) as room:
        room.spill(0, "a test")
        array = scratch.entry_array(10**7, np.int64)
        array[:] = 7
        before = psutil.Process().memory_info().rss
        scratch.release_pages()
        assert psutil.Process().memory_info().rss < before - 7 * 10**7
        assert scratch.shortened(array, 10**6).sum() == 7 * 10**6


SAVED = {
    "numbers": lambda: PLANTED,
    "weights": lambda: tc.as_graph(weighted(cliques()[0])),
    "odd names": lambda: tc.as_graph([("007", (1, "a"), 2.5), (3, "007", 0.0), (3, 2.5, 0.1)]),
    "directed and signed": lambda: tc.as_graph([(0, 1, 2), (1, 0, -1), (1, 2, 3)], directed=True, signed=True),
    "bipartite": lambda: tc.as_graph([("a", "x"), ("b", "x")], bipartite=True),
    "repeated points": lambda: tc.knn_graph(np.arange(60.0).reshape(-1, 1) // 2, 3),
    "nothing": lambda: tc.as_graph(nx.empty_graph(0)),
}


@pytest.mark.parametrize("kind", SAVED)
def test_a_saved_graph_comes_back_whole(kind, tmp_path):
    graph = SAVED[kind]()
    graph.save(tmp_path / "graph")
    again = tc.read_graph(tmp_path / "graph")
    assert_same(again, graph)
    assert tc.leiden(again).to_dict() == tc.leiden(graph).to_dict()


@pytest.mark.parametrize("ids", ["integers", "names"])
def test_the_commands_convert_and_keep_to_a_limit(ids, cli, tmp_path, mapped):
    table(ids).to_csv(path := tmp_path / "edges.csv", index=False)
    expected = cli("cluster", path, "-m", "leiden").out
    assert cli("cluster", path, "-m", "leiden", "--memory-limit", "500KB", "--scratch", tmp_path).out == expected
    assert mapped
    assert cli("convert", path, "-o", tmp_path / "graph.tcg", "--memory-limit", "500KB").code == 0
    assert cli("cluster", tmp_path / "graph.tcg", "-m", "leiden").out == expected
    assert "drop the options" in cli("cluster", tmp_path / "graph.tcg", "--weight", "none").err


def test_any_damage_to_a_saved_graph_is_noticed_or_harmless(tmp_path, monkeypatch):
    graph = SAVED["odd names"]()
    graph.save(path := tmp_path / "graph")
    content = path.read_bytes()
    for place in range(19, len(content), 3):
        for number, damaged in enumerate((content[:place], content[:place] + b"\xff" + content[place + 1 :])):
            (copy := tmp_path / f"{place}-{number}").write_bytes(damaged)
            try:
                assert_same(tc.read_graph(copy), graph)
            except tc.TorchclustError as error:
                assert "damaged or cut short" in str(error)
    with monkeypatch.context() as later:
        later.setattr("torchclust.core.saved.VERSION", 2)
        graph.save(path)
    with pytest.raises(ValueError, match="version 2.*upgrade"):
        tc.read_graph(path)


@pytest.mark.parametrize("exponents", [(0, 1), (-30, 5), (-300, 0), (-320, -310), (300, 308)])
def test_given_weights_come_back_to_the_last_bit(exponents, monkeypatch):
    monkeypatch.setattr(scratch, "BLOCK_ENTRIES", 64)
    weights = 10 ** np.random.default_rng(0).uniform(*exponents, 500)
    graph = tc.as_graph(np.column_stack([np.arange(500), np.arange(1, 501)]), weight=weights)
    assert graph.to_scipy().diagonal(1).tolist() == weights.tolist()
    assert graph._given_weights.element_size() == (8 if exponents == (-300, 0) else 4)


@pytest.mark.parametrize("method", ["leiden", "louvain", "auto"])
def test_a_bar_counts_the_levels(method, capsys):
    tc.cluster(PLANTED, method, progress=True)
    assert f"{method}: 0level" in capsys.readouterr().err
