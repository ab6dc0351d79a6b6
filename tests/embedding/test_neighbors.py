"""`knn_graph`, against scikit-learn and SciPy."""

import pickle

import numpy as np
import pandas
import pytest
import scipy.sparse
import torch
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

import torchclust as tc
from torchclust._table import METHODS
from torchclust.embedding.neighbors import approximate, search
from torchclust_kernels.neighbors import descent
from torchclust_kernels.neighbors.lists import empty_lists

POINTS = make_blobs(300, n_features=6, centers=4, random_state=0)[0]


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def links(graph):
    return graph.to_scipy().toarray() > 0


def expected_links(points, count, **options):
    chosen = kneighbors_graph(points, count, **options)
    return (chosen + chosen.T).toarray() > 0


def assert_same_graph(one, other):
    np.testing.assert_allclose(one.to_scipy().toarray(), other.to_scipy().toarray(), rtol=2e-3)


def recall(graph, points, count=15):
    nearest = NearestNeighbors().fit(points).kneighbors(n_neighbors=count, return_distance=False)
    return (graph.to_scipy()[np.arange(len(points)).repeat(count), nearest.ravel()] > 0).mean()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_it_agrees_with_scikit_learn(metric, device):
    graph = tc.knn_graph(torch.from_numpy(POINTS).to(device), 5, metric=metric)
    assert graph.device == device
    np.testing.assert_array_equal(links(graph), expected_links(POINTS, 5, metric=metric))


def test_the_weights_follow_their_formula():
    distances = cdist(POINTS, POINTS)
    reach = np.sort(distances, 1)[:, 5]
    expected = np.exp(-(distances**2) / np.outer(reach, reach)) * expected_links(POINTS, 5)
    np.testing.assert_allclose(tc.knn_graph(POINTS, 5).to_scipy().toarray(), expected, rtol=1e-4)


@pytest.mark.parametrize(("spread", "width", "kind"), [(2e-3, 2, "f8"), (1e-9, 2, "f8"), (1e-2, 40, "f4")])
def test_tight_groups_far_apart(spread, width, kind, device):
    points = (100 * normal(3, 1, width) + spread * normal(3, 150, width, seed=1)).reshape(-1, width).astype(kind)
    nearest = cKDTree(points).query(points, 11)[1][:, 1:]
    graph = tc.knn_graph(torch.from_numpy(points).to(device), 10)
    assert links(graph)[np.arange(450)[:, None], nearest].mean() > 0.999


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_scale_does_not_matter(scale):
    assert_same_graph(tc.knn_graph((POINTS * scale).astype("f4")), tc.knn_graph(POINTS))


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("form", [scipy.sparse.csc_matrix, lambda rows: torch.from_numpy(rows).to_sparse()])
def test_sparse_points(metric, form):
    points = np.maximum(normal(120, 30), 0)
    points[5] = points[2]
    assert_same_graph(tc.knn_graph(form(points), 5, metric=metric), tc.knn_graph(points, 5, metric=metric))


def test_a_wide_sparse_matrix_is_not_made_dense(monkeypatch):
    narrow = scipy.sparse.random_array((100, 50), density=0.3, random_state=0, format="csr")
    wide = scipy.sparse.csr_array((narrow.data, narrow.indices * 10_000, narrow.indptr), (100, 500_000))
    toarray = scipy.sparse.csr_array.toarray
    monkeypatch.setattr(scipy.sparse.csr_array, "toarray", lambda part: toarray(part) if part.shape[1] < 999 else None)
    np.testing.assert_array_equal(links(tc.knn_graph(wide, 4)), expected_links(narrow, 4))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_rows_of_zeros_have_no_cosine(form):
    with pytest.warns(tc.TorchclustWarning, match=r"3 rows are all zeros \(the first is row 300\)"):
        graph = tc.knn_graph(form(np.vstack([POINTS, np.zeros((3, 6))])), 5, metric="cosine")
    assert not links(graph)[:300, 300:].any()
    np.testing.assert_array_equal(links(graph)[:300, :300], expected_links(POINTS, 5, metric="cosine"))


def test_a_mapped_file_of_half_precision_is_read_in_place(tmp_path):
    np.save(tmp_path / "points.npy", POINTS.astype("f2"))
    mapped = np.load(tmp_path / "points.npy", mmap_mode="r")
    assert search.find_neighbors(mapped, 5, "euclidean", True, 0).cloud.matrix.data_ptr() == mapped.ctypes.data
    assert_same_graph(tc.knn_graph(mapped), tc.knn_graph(mapped.astype("f8")))
    narrow = torch.from_numpy(POINTS).bfloat16()
    assert_same_graph(tc.knn_graph(narrow), tc.knn_graph(narrow.double()))


def test_an_index_names_the_nodes():
    names = [f"cell {row}" for row in range(300)]
    for table in (pandas.DataFrame(POINTS, names), pandas.Series(list(POINTS), names)):
        assert tc.knn_graph(table).nodes == names
        assert_same_graph(tc.knn_graph(table), tc.knn_graph(POINTS))
    with pytest.warns(tc.TorchclustWarning, match="row 1 repeats"):
        assert tc.knn_graph(pandas.DataFrame(POINTS, ["a"] * 300)).nodes == list(range(300))


def test_a_batch_keeps_clouds_apart(device):
    batch = np.random.default_rng(0).permutation([3] * 200 + [7] * 96 + [8] * 3 + [9])
    points = POINTS.copy()
    points[batch == 9] = points[batch == 3][0]
    found = links(tc.knn_graph(torch.from_numpy(points).to(device), 5, batch=torch.from_numpy(batch).to(device)))
    assert not found[batch[:, None] != batch].any()
    for cloud, count in ((3, 5), (7, 5), (8, 2)):
        own = np.flatnonzero(batch == cloud)
        np.testing.assert_array_equal(found[np.ix_(own, own)], expected_links(points[own], count))


def with_value(table, row, value):
    table = np.array(table)
    table[row, 1] = value
    return table


DISTANCES, INDICES = NearestNeighbors().fit(POINTS).kneighbors(POINTS, 6)
GIVEN = {"metric": "precomputed"}


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (with_value(POINTS, 17, np.nan), {}, "row 17 .*NaN"),
        (scipy.sparse.csr_array(with_value(POINTS, 17, np.inf)), {}, "row 17 .*infinite"),
        (pandas.DataFrame({"x": pandas.array([1, 2, None], "Int64"), "y": 0.5}), {}, "row 2 .*NaN"),
        ([[0, 1], [2, 3], [4]], {}, "row 2 .*1 values"),
        (POINTS, {"batch": [0, 1]}, "each of the 300 points"),
        (POINTS[:15], {}, "needs more than the 15 points"),
        ((with_value(INDICES, 9, 300), DISTANCES), GIVEN, "row 9 .*not one of the 300"),
        ((with_value(INDICES, 9, -2), DISTANCES), GIVEN, "row 9 .*not one of the 300"),
        ((INDICES, with_value(DISTANCES, 8, np.nan)), GIVEN, "row 8 .*NaN"),
        ((INDICES, with_value(DISTANCES, 8, -1)), GIVEN, "row 8 .*negative"),
        (([[1], [0, 2], [1]], [[1.0], [1.0, 2.0], [2.0]]), GIVEN, "row 1 .*2 values"),
        ((INDICES, DISTANCES[:, 1:]), GIVEN, "both with a row for each point"),
        (with_value(cdist(POINTS, POINTS), 4, np.nan), GIVEN, "row 4 .*NaN"),
        (POINTS, GIVEN, "a column for each of the 300"),
    ],
)
def test_faulty_input_is_named(points, options, message):
    with pytest.raises(tc.TorchclustError, match=message):
        tc.knn_graph(points, **options)


def padded(table, value, kind):
    return np.pad(table.astype(kind), ((0, 0), (0, 2)), constant_values=value)


FORMS = {
    "with the point itself": (INDICES, DISTANCES),
    "without": (INDICES[:, 1:], DISTANCES[:, 1:]),
    "lists": (INDICES.tolist(), DISTANCES.tolist()),
    "faiss": (padded(DISTANCES, np.finfo("f4").max, "f4"), padded(INDICES, -1, "i8")),
    "pynndescent": (padded(INDICES, -1, "i4"), padded(DISTANCES, np.inf, "f4")),
    "cuVS": (padded(DISTANCES, np.finfo("f4").max, "f4"), padded(INDICES, 2**32 - 1, "u4")),
    "sparse": kneighbors_graph(POINTS, 8, mode="distance", include_self=True),
    "dense": cdist(POINTS, POINTS),
}


@pytest.mark.parametrize("form", FORMS)
def test_given_neighbors(form):
    assert_same_graph(tc.knn_graph(FORMS[form], 5, **GIVEN), tc.knn_graph(POINTS, 5))


def test_given_neighbors_stay_on_their_device(device):
    graph = tc.knn_graph(tuple(torch.from_numpy(part).to(device) for part in (INDICES, DISTANCES)), **GIVEN)
    assert graph.device == device
    assert_same_graph(graph, tc.knn_graph(POINTS, 5))


def test_inner_products_are_read_as_cosines():
    distances, indices = NearestNeighbors(metric="cosine").fit(POINTS).kneighbors(POINTS, 6)
    graph = tc.knn_graph((1 - distances, indices), **GIVEN)
    assert "cosines" in graph.notes[0]
    assert_same_graph(graph, tc.knn_graph(POINTS, 5, metric="cosine"))


DIGITS = load_digits().data[:500].astype("f4") + normal(500, 64).astype("f4") / 10
COPIED = np.concatenate([np.arange(500), np.arange(0, 300, 10).repeat(20)])


@pytest.mark.parametrize("noise", [0, 1e-7], ids=["exactly", "but for rounding"])
def test_repeated_points_count_as_one(noise, device):
    repeated = DIGITS[COPIED] * (1 + noise * normal(1100, 64) * (np.arange(1100) >= 500)[:, None]).astype("f4")
    graph = tc.knn_graph(torch.from_numpy(repeated).to(device))
    assert graph.notes == ("600 of the points repeat earlier ones, and count as those",)
    assert tc.metrics.ari(tc.leiden(graph).labels.cpu(), tc.leiden(tc.knn_graph(DIGITS)).labels[COPIED]) == 1


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
def test_every_method_gives_a_repeat_its_firsts_cluster(name):
    copied = np.concatenate([np.arange(40), [3] * 30, [8, 9]])
    result = tc.cluster(pickle.loads(pickle.dumps(tc.knn_graph(POINTS[copied], 4))), name)
    assert tc.metrics.ari(result, tc.cluster(tc.knn_graph(POINTS[:40], 4), name).labels[copied]) == 1
    assert result.sizes.tolist() == sorted(result.sizes.tolist(), reverse=True)
    assert all(torch.equal(level, result.labels) for level in result.details.get("levels", [])[-1:])


def test_repeats_count_as_one_in_what_builds_on_a_method():
    graph, plain = tc.knn_graph(DIGITS[COPIED]), tc.knn_graph(DIGITS)
    levels = tc.hierarchy(graph, "leiden")
    pairs = [*zip(levels, tc.hierarchy(plain, "leiden"), strict=True)]
    pairs += [
        [tc.consensus(one, "leiden", n_runs=3) for one in (graph, plain)],
        tc.cluster_batch([graph, plain], "mcl"),
    ]
    assert all(tc.metrics.ari(repeated, distinct.labels[COPIED]) == 1 for repeated, distinct in pairs)
    assert torch.equal(levels[1].details["parents"][levels[1].labels], levels[0].labels)


def test_repeats_among_given_neighbors():
    distances, indices = NearestNeighbors().fit(DIGITS[COPIED].astype("f8")).kneighbors(n_neighbors=15)
    labels = tc.cluster(tc.knn_graph((indices, distances), **GIVEN)).labels
    assert torch.equal(labels, labels[COPIED])


def test_points_that_are_all_the_same_are_one_cluster():
    assert tc.cluster(tc.knn_graph(np.ones((40, 3)))).n_clusters == 1


def test_a_long_exact_search_names_the_remedy(monkeypatch):
    monkeypatch.setattr(search, "PATIENCE_SECONDS", 0)
    with pytest.warns(tc.TorchclustWarning, match="exact=False"):
        tc.knn_graph(POINTS)


CURVED = np.sin(normal(3000, 10) @ normal(10, 40, seed=1) / 4).astype("f4")


def test_the_approximate_search_finds_what_it_says(device):
    graph = tc.knn_graph(torch.from_numpy(CURVED).to(device), exact=False)
    claimed = float(graph.notes[0].partition("%")[0].rpartition(" ")[2]) / 100
    assert graph.device == device
    assert 0.96 <= claimed <= recall(graph, CURVED) + 0.01


def test_one_seed_gives_one_graph_on_any_threads(threads, kernel_path):
    graphs = []
    for count, seed in ((1, 0), (3, 0), (1, 1)):
        threads(count)
        graphs.append(tc.knn_graph(CURVED, exact=False, seed=seed).to_scipy())
    assert [(graphs[0] != other).nnz > 0 for other in graphs[1:]] == [False, True]


def test_hard_points_get_more_effort_and_then_a_warning(monkeypatch):
    points = normal(12_000, 100).astype("f4")
    assert recall(graph := tc.knn_graph(points, exact=False), points) > 0.95
    assert "exact one ran" not in graph.notes[0]
    monkeypatch.setattr(approximate, "SPARES", (0,))
    assert "so the exact one ran" in tc.knn_graph(points, exact=False).notes[0]
    monkeypatch.setattr(search, "EXACT_AS_RESCUE", 0)
    with pytest.warns(tc.TorchclustWarning, match="exact=True"):
        tc.knn_graph(points, exact=False)


def test_the_paths_of_a_descent_agree(monkeypatch, threads):
    """Small whole numbers have exact distances, and many ties."""
    threads(3)
    points = torch.from_numpy(np.random.default_rng(0).integers(4, size=(900, 32))).float()
    members = torch.from_numpy(
        np.random.default_rng(1).permuted(np.tile(np.arange(900), (40, 1)), axis=1)[:, :50]
    ).int()
    members[::2, 43:] = -1
    outcomes = []
    for path in ("auto", "reference"):
        monkeypatch.setenv("TORCHCLUST_KERNELS", path)
        lists = empty_lists(900, 7, points.device)
        descent.join_groups(points, descent.Groups(members, torch.arange(40)), lists)
        lists[::3] &= ~1
        reverse = descent.reverse_lists(lists, 5)
        groups = descent.neighborhoods(lists, reverse)
        descent.join_groups(points, groups, lists)
        outcomes.append([reverse, *groups, lists])
    assert all(map(torch.equal, *outcomes))
