"""Graphs that ranks share, with limits so low that a small graph is shared at most of its levels."""

import threading

import networkx as nx
import numpy as np
import pandas
import pytest
import torch

import torchclust as tc
from tests.support.ranks import on_ranks
from torchclust.core.labels import component_labels
from torchclust.io.source.pieces import Stream
from torchclust.utils.spilling import room
from torchclust_kernels.modularity.local_moving import MAX_SEQUENTIAL_NODES
from torchclust_kernels.primitives import shard

GRAPH = tc.generators.lfr(4000, mean_degree=12, max_degree=60, mixing=0.35, min_community=8, max_community=40)[0]


@pytest.fixture(autouse=True)
def low_limits(monkeypatch):
    def shared(own, ranks):
        found = shard.Shard.of(own, ranks) if ranks.size > 1 else own
        return found if found.n_rows > MAX_SEQUENTIAL_NODES else shard.gathered(found)

    for module in ("primitives.shard", "modularity.local_moving.ranks"):
        monkeypatch.setattr(f"torchclust_kernels.{module}.shared", shared)
    monkeypatch.setattr(shard, "MIN_SHARED_ENTRIES", 1000)
    monkeypatch.setattr(shard, "EXCHANGE_ENTRIES", 5000)
    monkeypatch.setattr("torchclust.core.spool.BAND_BITS", 6)
    monkeypatch.setattr("torchclust.io.graphs.stream.HEAD_ROWS", 500)
    monkeypatch.setattr("torchclust.io.graphs.stream.PIECE_ROWS", (3000, 3000))


def table(with_weights=True, spell=int):
    generator = np.random.default_rng(0)
    pairs = np.column_stack(GRAPH.to_scipy().nonzero())
    pairs = generator.permutation(np.vstack([pairs[pairs[:, 0] < pairs[:, 1]], pairs[::9], [[5, 5]]]))
    frame = pandas.DataFrame({"source": map(spell, pairs[:, 0]), "target": map(spell, pairs[:, 1])})
    return frame.assign(weight=generator.integers(0, 40, len(frame)) / 7) if with_weights else frame


def assert_like_one(n_ranks, data, method, **options):
    expected = tc.cluster(data, method, **options)
    for rank, found in enumerate(on_ranks(n_ranks, lambda _: tc.cluster(data, method, distributed=True, **options))):
        assert found.to_dict() == expected.to_dict()
        assert (found.info["rank"], found.info["ranks"]) == (rank, n_ranks)
        assert found.info.get("quality") == expected.info.get("quality")
        assert found.details.get("description_length") == expected.details.get("description_length")


@pytest.mark.parametrize(("method", "n_ranks"), [("leiden", 2), ("leiden", 5), ("louvain", 3), ("auto", 3)])
@pytest.mark.parametrize("with_weights", [False, True])
def test_the_labels_are_those_of_one_process(method, n_ranks, with_weights, tmp_path, monkeypatch):
    monkeypatch.setattr("torchclust.methods.shared.multilevel.placement.MAX_CACHED_NODES", 0)
    monkeypatch.setattr("torchclust.methods.modularity.resolution_search.SCREENED_ENTRIES", 0)
    table(with_weights).to_parquet(path := tmp_path / "edges.parquet", row_group_size=2000)
    assert_like_one(n_ranks, path, method)


def test_ranks_on_different_kernel_paths_keep_in_step(monkeypatch):
    expected = tc.leiden(GRAPH).labels
    own = threading.local()
    monkeypatch.setattr("torchclust_kernels.runtime.dispatch.mode", lambda: own.mode)

    def job(ranks):
        own.mode = ("auto", "reference", "reference")[ranks.rank]
        return tc.leiden(GRAPH, distributed=True).labels

    assert all(torch.equal(found, expected) for found in on_ranks(3, job))


def test_hubs_that_threads_share_move_on_every_rank(monkeypatch):
    monkeypatch.setattr("torchclust_kernels.modularity.local_moving.cpu.MIN_HUB", 30)
    monkeypatch.setattr("torchclust_kernels.modularity.local_moving.cpu.HUB_SHARE", 0)
    monkeypatch.setattr("torchclust_kernels.modularity.local_moving.cpu.threads_for", lambda _: 2)
    assert_like_one(2, GRAPH, "leiden")


def kinds():
    frame = table()
    points = np.random.default_rng(0).uniform(size=(3000, 2))
    return {
        "directed": tc.as_graph(frame, directed=True),
        "bipartite": tc.as_graph(frame, bipartite=True),
        "signed": tc.as_graph(frame.assign(weight=frame.weight - 1), signed=True),
        "points": tc.knn_graph(points + 2 * (points > 0.5), 10),
        "star": tc.as_graph(nx.star_graph(3000)),
    }


@pytest.mark.parametrize("kind", kinds())
@pytest.mark.parametrize("method", ["leiden", "auto"])
@pytest.mark.filterwarnings("ignore:auto found no clusters")
def test_graphs_of_every_kind_are_shared(kind, method):
    assert_like_one(3, kinds()[kind], method)


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "cpm", "resolution": 0.1},
        {"initial": {str(node): node % 7 for node in range(2000)}, "fixed": ["1", "2"]},
        {"max_cluster_size": 20},
        {"n_clusters": 30},
    ],
)
@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
def test_the_other_options_hold(options, tmp_path):
    table().to_parquet(path := tmp_path / "edges.parquet", row_group_size=2000)
    assert_like_one(2, path, "leiden", **options)


@pytest.mark.parametrize("method", ["mcl", "rmcl"])
def test_a_flow_from_a_shared_file_resumes_the_checkpoint_of_a_whole_graph(method, tmp_path):
    table().to_csv(path := tmp_path / "edges.csv", index=False)
    graph = tc.read_graph(path)
    options = {"distributed": True, "checkpoint": tmp_path / "run"}
    on_ranks(2, lambda _: tc.cluster(graph, method, max_iter=2, **options))
    expected = tc.cluster(graph, method)
    for found in on_ranks(2, lambda _: tc.cluster(path, method, **options)):
        assert found.info["resumed_at"] == 2
        assert tc.metrics.ari(found, expected) > 0.999
    for found in on_ranks(3, lambda _: tc.cluster(path, method, distributed=True)):
        assert tc.metrics.ari(found, expected) > 0.999


def read_shared(n_ranks, path, **options):
    def job(ranks):
        with room(None, None, ranks=ranks):
            graph = tc.read_graph(path, **options)
        return graph, shard.gathered(graph._own_matrix()), tc.metrics.modularity(graph, np.arange(graph.n_nodes) % 3)

    return on_ranks(n_ranks, job)


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet", "folder"])
@pytest.mark.parametrize("spell", [int, "gène {}".format, lambda node: "late" if node == 3999 else str(node)])
@pytest.mark.parametrize("options", [{"combine": "sum"}, {"min_weight": 2}])
def test_each_rank_holds_its_part_of_the_graph_of_the_whole_file(ending, spell, options, tmp_path):
    frame, path = table(spell=spell), tmp_path / f"edges.{ending}"
    if ending == "folder":
        path.mkdir()
        for number, start in enumerate(range(0, len(frame), 7000)):
            frame[start : start + 7000].to_csv(path / f"{number}.csv", index=False)
    else:
        frame.to_parquet(path, row_group_size=9000) if ending == "parquet" else frame.to_csv(path, index=False)
    expected = tc.read_graph(path, **options)
    for graph, whole, modularity in read_shared(4, path, **options):
        assert graph.nodes == expected.nodes
        assert all(map(torch.equal, whole[:3], expected._own_matrix()[:3]))
        assert 0.15 < len(graph._adjacency.indices) / whole.nnz < 0.35
        assert modularity == pytest.approx(tc.metrics.modularity(expected, np.arange(graph.n_nodes) % 3))


@pytest.mark.parametrize("n_shares", [2, 7, 200])
def test_the_shares_of_a_text_have_each_line_once(n_shares, file):
    text = "".join(f"{node} {node**3}\n" for node in range(30)) + "last line"
    stream = Stream(file(text), None, None)
    shares = [b"".join(piece.data for piece in stream.pieces(0, 20, share, n_shares)) for share in range(n_shares)]
    assert b"".join(shares).decode() == text
    assert all(share.endswith((b"\n", b"line")) for share in shares if share)
    assert max(map(len, shares)) <= len(text) / n_shares + 10


def test_a_fault_in_a_later_share_has_its_own_line(file):
    rows = table().to_csv(index=False).splitlines()
    with pytest.raises(ValueError, match="line 20001: the weight -1 of 'a' - 'b'"):
        read_shared(3, file("\n".join([*rows[:20000], "a,b,-1", *rows[20000:]])))
    with pytest.raises(ValueError, match="line breaks inside quotes"):
        read_shared(2, file("\n".join([*rows, 'a,"' + "b\n" * 500 + '",1', *rows[1:]])))


def test_components_are_found_along_a_path_that_leaps_between_ranks():
    order = np.random.default_rng(0).permutation(3000)
    edges = np.delete(np.column_stack([order[:-1], order[1:]]), [1000, 2000], axis=0)
    adjacency = tc.as_graph(edges, n_nodes=3000)._adjacency
    expected = np.empty(3000, int)
    for part in np.split(order, [1001, 2001]):
        expected[part] = part.min()
    for found in on_ranks(4, lambda ranks: component_labels(shard.divided(adjacency, ranks))):
        assert found.tolist() == expected.tolist()
