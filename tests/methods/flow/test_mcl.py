import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import torchclust as tc
from tests.support.graphs import clusters, weighted
from tests.support.programs import mcl_clusters
from torchclust.core.errors import LimitError
from torchclust.methods.flow import run

GRAPHS = {
    "karate": nx.Graph(nx.karate_club_graph().edges),
    "weighted karate": nx.karate_club_graph(),
    "miserables": nx.convert_node_labels_to_integers(nx.les_miserables_graph()),
    "random": nx.gnp_random_graph(80, 0.06, seed=1),
    "weighted random": weighted(nx.gnp_random_graph(120, 0.05, seed=2)),
    "hubs": nx.barabasi_albert_graph(150, 2, seed=3),
    "path": nx.path_graph(7),
}


@pytest.mark.parametrize("inflation", [1.2, 1.5, 2, 3, 5])
@pytest.mark.parametrize("name", GRAPHS)
def test_exact_mode_gives_the_clusters_of_the_mcl_program(name, inflation, kernel_path):
    graph = GRAPHS[name]
    assert clusters(tc.mcl(graph, inflation=inflation, exact=True)) == mcl_clusters(graph, "-I", inflation)


@pytest.mark.parametrize(
    ("prune", "select", "recover", "percent"), [(50, 8, 12, 90), (1000, 5, 20, 70), (20, 30, 6, 95)]
)
def test_pruning_options_mean_what_they_mean_to_the_mcl_program(prune, select, recover, percent, kernel_path):
    graph = GRAPHS["weighted random"]
    result = tc.mcl(
        graph,
        inflation=1.4,
        exact=True,
        prune=1 / prune,
        select=select,
        recover=recover,
        recover_mass=percent / 100,
    )
    assert clusters(result) == mcl_clusters(graph, "-I", 1.4, "-P", prune, "-S", select, "-R", recover, "-pct", percent)


@pytest.mark.parametrize("inflation", [1.4, 2, 4])
def test_default_mode_agrees_with_the_mcl_program_on_a_real_graph(data, inflation):
    graph = tc.read_graph(data / "real/yeast/krogan2006_core.txt")
    theirs = mcl_clusters(nx.from_scipy_sparse_array(graph.to_scipy()), "-I", inflation)
    label_of = {node: label for label, members in enumerate(theirs) for node in members}
    ours = tc.mcl(graph, inflation=inflation).labels
    assert adjusted_rand_score([label_of[node] for node in range(graph.n_nodes)], ours) >= 0.995


def test_renumbering_for_the_cache_changes_nothing(monkeypatch):
    graph, _ = tc.generators.lfr(600, mean_degree=8, max_degree=30, max_community=60)
    plain = tc.mcl(graph)
    monkeypatch.setattr(run, "CACHED_NODES", 0)
    assert tc.mcl(graph).labels.tolist() == plain.labels.tolist()


def test_a_tight_memory_limit_changes_nothing(kernel_path):
    graph = GRAPHS["hubs"]
    assert clusters(tc.mcl(graph, memory_limit="2MB")) == clusters(tc.mcl(graph))


def test_what_cannot_fit_is_refused_with_an_estimate(kernel_path):
    leaves = np.arange(1, 30_000)
    with pytest.raises(LimitError, match=r"needs about \d+\.?\d* GB.*memory_limit is 500 MB.*exact=False"):
        tc.mcl(np.column_stack([0 * leaves, leaves]), exact=True, memory_limit="500MB")
