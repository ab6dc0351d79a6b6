"""`fixed`, `initial`, `n_clusters` and the limits on size keep their promises with one another."""

import warnings
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch

import torchclust as tc
from tests.support.graphs import cliques, clusters, partition

KINDS = ["plain", "directed", "bipartite", "signed", "signed and directed", "edgeless"]


def drawn_graph(draw, kind):
    """Planted groups, and a few small components. Some graphs are too large for the sequential moves."""
    n_nodes = int(draw.choice([9, 30, 80, 560], p=[0.3, 0.35, 0.3, 0.05]))
    groups = draw.integers(4, size=n_nodes)
    is_inside = groups[:, None] == groups
    matrix = (draw.random(is_inside.shape) < np.where(is_inside, 10, 1.5) / n_nodes) * draw.choice(
        [1, 1, 2, 0.3], is_inside.shape
    )
    if "signed" in kind:
        matrix *= np.where(draw.random(matrix.shape) < np.where(is_inside, 0.1, 0.7), -1, 1)
    if kind == "bipartite":
        return tc.as_graph(scipy.sparse.csr_array(matrix[: n_nodes // 2]), bipartite=True)
    matrix = scipy.sparse.block_diag([matrix if "directed" in kind else np.triu(matrix), [[0, 1], [0, 0]], [[0]]])
    return tc.as_graph(matrix * (kind != "edgeless"), directed="directed" in kind, signed="signed" in kind)


def drawn_options(draw, n_nodes, method):
    options = {"seed": int(draw.integers(100))}
    if method in ("leiden", "louvain", "label_propagation") and draw.random() < 0.6:
        options["initial"] = [int(label) if label < 3 else None for label in draw.integers(5, size=n_nodes)]
        if method != "label_propagation" and draw.random() < 0.6:
            options["fixed"] = [label is not None and bool(draw.random() < 0.3) for label in options["initial"]]
    if method != "label_propagation" and draw.random() < 0.5:
        options["n_clusters"] = int(draw.integers(1, 7))
    for name, low, high in (("min_cluster_size", 2, 5), ("max_cluster_size", 5, n_nodes)):
        if draw.random() < (0.1 if "fixed" in options else 0.5):
            options[name] = int(draw.integers(low, high))
    return options


def check_promises(graph, options, result, said):
    labels = result.labels.cpu().numpy()
    sizes = np.bincount(labels)
    assert sorted(sizes, reverse=True) == sizes.tolist()
    assert sizes.max() <= options.get("max_cluster_size", graph.n_nodes)
    assert len(sizes) == options.get("n_clusters", len(sizes)) or f"the nearest is {len(sizes)}" in said
    assert result.info.get("n_clusters_reached", True) == (len(sizes) == options.get("n_clusters", len(sizes)))
    matrix = graph.to_scipy()
    ones, others = (labels[ends] for ends in (matrix + matrix.T).nonzero())
    is_left_small = (ones != others) & (sizes[ones] < options.get("min_cluster_size", 0))
    assert is_left_small.any() == ("stay under min_cluster_size" in said)
    assert (sizes[ones] + sizes[others] > options.get("max_cluster_size", np.inf))[is_left_small].all()
    if "fixed" in options:
        fixed = np.flatnonzero(options["fixed"])
        assert partition(labels[fixed]) == partition([options["initial"][node] for node in fixed])
    if not {"fixed", "n_clusters"} & options.keys():
        components = scipy.sparse.csgraph.connected_components(abs(matrix), directed=False)[1]
        assert len(set(zip(labels, components, strict=True))) == len(sizes)


def check_description(graph, options, result):
    labels = result.labels.tolist()
    if "quality" in result.info:
        modularity = tc.metrics.modularity(graph, result, result.info["options"]["resolution"])
        assert result.info["quality"] == pytest.approx(modularity, rel=1e-3, abs=1e-4)
    levels = [level.tolist() for level in result.details.get("levels", [result.labels])]
    assert levels[-1] == labels
    assert all(len(set(zip(fine, coarse, strict=True))) == len(set(fine)) for fine, coarse in pairwise(levels))
    if "memberships" in result.details:
        assert (result.details["memberships"].to_scipy()[np.arange(len(labels)), labels] > 0).all()
    if "initial" in options and result.info["method"] != "label_propagation":
        is_fixed = options.get("fixed", [False] * len(labels))
        for cluster, members in enumerate(sorted(partition(labels), key=lambda own: labels[min(own)])):
            voters = [node for node in members if is_fixed[node]] or members
            votes = [options["initial"][node] for node in voters if options["initial"][node] is not None]
            assert votes.count(result.details["previous"][cluster]) == max(map(votes.count, votes), default=0)
        assert len(result.details["previous"]) == result.n_clusters


def run(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return function(*arguments, **options), " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 60))])
def test_any_options_keep_their_promises_on_both_paths(seed, kind, monkeypatch):
    draw = np.random.default_rng([seed, KINDS.index(kind)])
    graph = drawn_graph(draw, kind)
    others = [] if "signed" in kind else ["label_propagation", "mcl", "spectral", "hippocluster"]
    method = str(draw.choice(["leiden", "louvain"] * 3 + ["auto", *others]))
    options = drawn_options(draw, graph.n_nodes, method)
    if "fixed" in options and {"min_cluster_size", "max_cluster_size"} & options.keys():
        with pytest.raises(ValueError, match="drop one of the two"):
            tc.cluster(graph, method, **options)
        return
    result, said = run(tc.cluster, graph, method, **options)
    check_promises(graph, options, result, said)
    check_description(graph, options, result)
    check_promises(graph, options, *run(tc.consensus, graph, method, n_runs=3, **options))
    if method not in ("mcl", "spectral", "hippocluster"):
        monkeypatch.setenv("TORCHCLUST_KERNELS", "reference")
        assert torch.equal(run(tc.cluster, graph, method, **options)[0].labels, result.labels)


def test_fixed_nodes_in_small_components_keep_their_clusters(device):
    graph = nx.disjoint_union_all([nx.ring_of_cliques(4, 20), nx.path_graph(2), nx.path_graph(2), nx.path_graph(2)])
    initial = {0: "a", 20: "b", 80: "a", 82: "b"}
    with pytest.warns(tc.TorchclustWarning, match="2 of the 86 nodes"):
        result = tc.cluster(graph, "leiden", n_clusters=4, initial=initial, fixed=list(initial), device=device)
    assert [result.details["previous"][result.to_dict()[node]] for node in initial] == list("abab")


def test_the_search_counts_the_clusters_that_the_limits_leave():
    graph = nx.disjoint_union_all([nx.complete_graph(30), nx.ring_of_cliques(4, 8)])
    assert tc.cluster(graph, "leiden", n_clusters=6, max_cluster_size=16).sizes.tolist() == [15, 15, 8, 8, 8, 8]
    with pytest.warns(tc.TorchclustWarning, match="the nearest is .*min_cluster_size=9 came first"):
        tc.cluster(graph, "spectral", n_clusters=5, min_cluster_size=9)


def test_auto_says_that_leiden_searched():
    info = tc.cluster(cliques()[0], n_clusters=4).info
    assert info["method"] == "leiden"
    assert "auto" in info["method_reason"]


def test_a_small_cluster_joins_by_net_weight(device):
    graph = nx.disjoint_union_all([nx.complete_graph(6), nx.complete_graph(6)])
    nx.set_edge_attributes(graph, 5, "weight")
    graph.add_weighted_edges_from([("x", "y", 9), ("x", 0, 2), ("y", 1, -3), ("x", 7, 0.5)])
    result = tc.cluster(tc.as_graph(graph, signed=True), "leiden", min_cluster_size=3, device=device)
    assert frozenset([*range(6, 12), "x", "y"]) in clusters(result)


def test_crumbs_keep_away_from_their_enemies(device):
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in (30, 25, 20)])
    enemies = [("x", 74, -1), ("y", 74, -1), ("y", 40, -3), ("y", 0, -2), ("p", "q", -1)]
    graph.add_weighted_edges_from(enemies)
    with pytest.warns(tc.TorchclustWarning, match="least negative weight"):
        found = tc.cluster(tc.as_graph(graph, signed=True), "leiden", n_clusters=3, device=device).to_dict()
    assert (found["x"], found["y"]) == (found[40], found[74])
    assert {found["p"], found["q"]} == {found[40], found[74]}


@pytest.mark.parametrize("weights", [[-5e-12, -7e10, -2e-6, -2e-11, 1], [1, -1, 1, -1, 2]])
def test_weights_that_vanish_or_cancel_do_so_on_both_paths(weights, monkeypatch):
    graph = tc.as_graph(([*zip([0, 0, 0, 0, 3], [1, 2, 3, 4, 5], weights, strict=True)]), signed=True)
    for initial in product(range(2), repeat=4):
        found = []
        for path in ("auto", "reference"):
            monkeypatch.setenv("TORCHCLUST_KERNELS", path)
            found.append(tc.leiden(graph, initial=[0, *initial, 2], fixed=[1, 2]).labels.tolist())
        assert found[0] == found[1]


def test_a_hub_takes_in_all_that_fit():
    graph = nx.star_graph(300)
    with pytest.warns(tc.TorchclustWarning, match="251 clusters stay under"):
        result = tc.cluster(graph, "leiden", resolution=400, min_cluster_size=2, max_cluster_size=50)
    assert int(result.sizes[0]) == 50


def test_a_hierarchy_keeps_to_the_least_size_on_every_level():
    graph = tc.generators.lfr(600)[0]
    assert int(tc.hierarchy(graph, max_cluster_size=12)[-1].sizes.min()) < 4
    levels = tc.hierarchy(graph, max_cluster_size=12, min_cluster_size=4)
    assert min(int(level.sizes.min()) for level in levels) >= 4
    assert int(levels[-1].sizes.max()) <= 12
    assert all(torch.equal(fine.details["parents"][fine.labels], coarse.labels) for coarse, fine in pairwise(levels))


def test_converged_follows_the_work_that_was_done(monkeypatch):
    noisy = tc.generators.planted_partition(600, 10, mean_degree=8, mixing=0.5)[0]
    for max_iter, expected in ((1, False), (20, True)):
        assert tc.hierarchy(noisy, max_iter=max_iter)[1].info["converged"] is expected
        assert tc.consensus(noisy, "leiden", n_runs=3, max_iter=max_iter).info["converged"] is expected
    model = tc.Hippocluster(4)
    assert not model.partial_fit(cliques()[0]).clustering().info["converged"]
    assert model.partial_fit(cliques()[0], n_batches=40).clustering().info["converged"]
    monkeypatch.setattr("torchclust.methods.modularity.small_search.PASSES", 1)
    monkeypatch.setattr("torchclust.methods.walks.consolidation.MAX_ROUNDS", 2)
    monkeypatch.setattr("torchclust.methods.walks.consolidation.STEADY", 0)
    assert not tc.auto(cliques()[0]).info["converged"]
    assert not tc.hippocluster(noisy, n_clusters=10).info["converged"]
