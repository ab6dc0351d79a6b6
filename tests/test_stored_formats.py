"""Files that earlier releases wrote must open whole.

The files in `stored/` never change; a new version adds new ones.
"""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import torchclust as tc
from tests.support.graphs import cliques, partition, with_hubs

STORED = Path(__file__).parent / "stored"
GRAPH, TRUTH = cliques(4, 6)


@pytest.mark.parametrize(
    ("name", "method", "options"),
    [
        ("mcl-v1", "mcl", {}),
        ("mcl-exact-reordered-v1", "mcl", {"exact": True, "inflation": 1.8}),
        ("rmcl-v1", "rmcl", {}),
        ("ps_mcl-v1", "ps_mcl", {}),
        ("mcl-v2", "mcl", {}),
        ("rmcl-v2", "rmcl", {}),
        ("rmcl-v2", "rmcl", {"balance": 0}),
        ("rmcl-v3", "rmcl", {}),
    ],
)
def test_a_checkpoint_resumes(name, method, options, tmp_path):
    path = shutil.copy(STORED / f"{name}.npz", tmp_path)
    result = tc.cluster(GRAPH, method, checkpoint=path, **options)
    assert (result.info["resumed_at"], result.labels.tolist()) == (2, TRUTH)
    assert tc.cluster(GRAPH, method, checkpoint=path, **options).labels.tolist() == TRUTH


def test_a_checkpoint_of_version_1_still_tells_the_modes_of_mcl_apart(tmp_path):
    with pytest.raises(ValueError, match="differs in its options"):
        tc.mcl(GRAPH, exact=True, checkpoint=shutil.copy(STORED / "mcl-v1.npz", tmp_path))


def test_a_flow_from_before_the_balance_goes_on_without_one(tmp_path):
    graph, _ = with_hubs()
    path = shutil.copy(STORED / "ps_mcl-hubs-v1.npz", tmp_path)
    with pytest.raises(ValueError, match="differs in its options"):
        tc.ps_mcl(graph, balance=0.5, checkpoint=path)
    plain = tc.ps_mcl(graph, balance=0)
    for resumed_at in (2, plain.info["iterations"]):
        result = tc.ps_mcl(graph, checkpoint=path)
        assert (result.info["resumed_at"], result.labels.tolist()) == (resumed_at, plain.labels.tolist())


def test_a_checkpoint_of_the_mcl_command_in_version_1_resumes(cli, file, tmp_path):
    edges = file("".join(f"{one} {other} {1 + (one + other) % 3}\n" for one, other in GRAPH.edges))
    path = shutil.copy(STORED / "mcl-command-v1.npz", tmp_path)
    resumed = cli("mcl", edges, "--abc", "-o", "-", "--checkpoint", path)
    assert (resumed.code, resumed.out) == (0, cli("mcl", edges, "--abc", "-o", "-").out)


@pytest.mark.parametrize("version", [1, 2])
def test_a_hippocluster_model_goes_on(version):
    model = tc.Hippocluster.load(STORED / f"hippocluster-v{version}.npz")
    before = model.clustering()
    assert (before.info["iterations"], partition(map(before.to_dict().get, GRAPH))) == (10, partition(TRUTH))
    assert model.partial_fit(walks=tc.random_walks(GRAPH)).clustering().to_dict() == before.to_dict()
    assert model.partial_fit(GRAPH).clustering().to_dict() == before.to_dict()


@pytest.mark.parametrize("ending", ["json", "parquet"])
def test_results_of_version_1_read_back(ending):
    assert tc.read_clusters(STORED / f"clusters-v1.{ending}").to_dict() == dict(
        zip(map(str, GRAPH), TRUTH, strict=True)
    )


def test_pickled_objects_open_whole_even_before_the_package_is_imported():
    path = STORED / "objects-c9c4382.pickle"
    subprocess.run([sys.executable, "-c", f"import pickle; pickle.load(open({str(path)!r}, 'rb'))"], check=True)
    table, graph, result, model = pickle.loads(path.read_bytes()).values()
    assert (table["n_clusters"], graph.n_edges) == ([4], GRAPH.number_of_edges())
    assert tc.metrics.ari(result, tc.leiden(graph)) == 1
    assert len(result.details["memberships"][0]) == 24
    assert model.clustering().sizes.tolist() == [6, 11, 4, 3]  # as they were when it was pickled
    assert model.partial_fit(graph).clustering().n_clusters == 4


@pytest.mark.parametrize("release", ["146bb70", "c9c4382"])
def test_pickles_of_numbered_nodes_keep_their_names(release):
    graph, result = pickle.loads((STORED / f"numbered-{release}.pickle").read_bytes()).values()
    assert result.to_dict() == tc.mcl(graph).to_dict() == {"1": 0, "2": 0, "3": 1, "4": 1}


def test_a_pickled_hierarchy_is_updated_under_its_ids():
    earlier = pickle.loads((STORED / "hierarchy-v1.pickle").read_bytes())
    grown = GRAPH.copy()
    grown.add_edges_from((24, node) for node in range(6, 12))
    table = tc.hierarchy(grown, initial=earlier).communities()
    assert dict(zip(table["id"], table["status"], strict=True)) == dict.fromkeys(range(4), "unchanged") | {1: "changed"}


@pytest.mark.parametrize("name", ["plain", "weighted"])
def test_a_saved_graph_of_version_1_opens(name):
    graph = tc.read_graph(STORED / f"graph-{name}-v1.tcg")
    assert graph.nodes == [f"n{node}" if name == "weighted" else node for node in GRAPH]
    assert graph.to_scipy().sum() == 2 * sum(1 + (name == "weighted") * (sum(edge) % 3) for edge in GRAPH.edges)
    assert partition(tc.leiden(graph).labels) == partition(TRUTH)
