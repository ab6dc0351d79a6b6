"""Silhouette community detection and its parts, beside scikit-learn."""

import math
from statistics import fmean, median

import numpy as np
import scipy.sparse
import torch
from sklearn.cluster import MiniBatchKMeans
from sklearn.datasets import make_blobs
from sklearn.metrics import euclidean_distances, silhouette_score
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

import torchclust as tc
from torchclust.methods.silhouette.search import search_k

from .. import graphs
from ..cases import ours, recovery
from ..labelled import labelled
from ..report import Report
from ..runner import Case, Runner

# Options, and the NMI and ARI of the paper's Table 2.
EMAIL = {
    "defaults": ({}, "", ""),
    "refine=False": ({"refine": False}, "", ""),
    "NetMF, dimension 128, window 5": ({"dimension": 128, "window": 5}, 0.720, 0.437),
    "NetMF, dimension 32, window 3": ({"dimension": 32, "window": 3}, 0.711, 0.462),
    "PageRank": ({"embedding": "ppr"}, 0.552, 0.235),
}
# Nodes, mean degree and largest degree: a sample of the paper's grid. Its community sizes follow the degrees.
GRID = [
    (100, 15, 50),
    (500, 15, 50),
    (750, 30, 100),
    (1000, 50, 100),
    (2500, 15, 100),
    (2500, 50, 500),
    (5000, 30, 50),
]


def email(run: Runner) -> Report:
    report = Report("email-Eu-core", "The whole graph against its departments, medians of five seeds.")
    name = labelled("email-Eu-core")
    graph, truth = tc.as_graph(graphs.matrix(name)).to(run.device), graphs.truth(name)
    for title, (options, nmi, ari) in EMAIL.items():
        results = [tc.scd(graph, seed=seed, **options) for seed in range(5)]
        row = {
            "setting": title,
            "NMI": median(tc.metrics.nmi(result, truth) for result in results),
            "paper's NMI": nmi,
        }
        report.add(row | {"ARI": median(tc.metrics.ari(result, truth) for result in results), "paper's ARI": ari})
    report.goal("refine=False: NMI", report.rows[1]["NMI"], "≥", 0.70)
    report.goal("refine=False: ARI", report.rows[1]["ARI"], "≥", 0.43)
    return report


def planted(run: Runner) -> Report:
    report = Report(
        "LFR",
        "Mean NMI over these (nodes, mean degree, largest degree) from the paper's grid, "
        f"made by `tc.generators.lfr`: {GRID}. "
        "At mixing 0.9 nothing is left to find, and NMI only rewards many clusters.",
    )
    for mixing, published in ((0.1, 0.96), (0.2, 0.95), (0.5, 0.86), (0.7, 0.492), (0.9, 0.209)):
        scores = []
        as_published = []
        for n_nodes, mean, largest in GRID:
            graph, truth = tc.generators.lfr(
                n_nodes,
                mean_degree=mean,
                max_degree=largest,
                mixing=mixing,
                min_community=2 * mean // 3,
                max_community=largest,
            )
            scores.append(tc.metrics.nmi(tc.scd(graph.to(run.device)), truth))
            as_published.append(tc.metrics.nmi(tc.scd(graph.to(run.device), refine=False), truth))
        row = {"mixing": mixing, "NMI": fmean(scores), "lowest": min(scores)}
        report.add(row | {"refine=False": fmean(as_published), "paper's NMI": published})
        report.goal(f"NMI at mixing {mixing}", fmean(scores), "≥", published)
    return report


def _blobs(n_points: int, n_centres: int) -> tuple[np.ndarray, np.ndarray]:
    points, labels = make_blobs(n_points, 64, centers=n_centres, cluster_std=4, random_state=0)
    return points.astype(np.float32), labels


def _silhouette(run: Runner, is_ours: bool) -> Case:
    points, labels = _blobs(20_000, 50)
    score, data = (
        (tc.embedding.silhouette_score, torch.from_numpy(points).to(run.device))
        if is_ours
        else (silhouette_score, points)
    )
    return Case(lambda: float(score(data, labels)), lambda: score(data[:300], labels[:300]))


def _kmeans(run: Runner, is_ours: bool, has_clusters: bool) -> Case:
    points = (
        _blobs(100_000, 500)[0]
        if has_clusters
        else np.random.default_rng(0).normal(size=(100_000, 64)).astype(np.float32)
    )
    tensor = torch.from_numpy(points).to(run.device)
    if is_ours:
        return Case(
            lambda: tc.embedding.minibatch_kmeans(tensor, 500).inertia,
            lambda: tc.embedding.minibatch_kmeans(tensor[:300], 5),
        )
    return Case(lambda: MiniBatchKMeans(500, random_state=0).fit(points).inertia_)


def _sampled_silhouette(points: np.ndarray, labels: np.ndarray) -> float:
    """As `scd` takes it: 2,048 points, each against all. scikit-learn's `sample_size` would drop the others too."""
    queries = np.random.default_rng(0).permutation(len(points))[:2048]
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    members = scipy.sparse.csr_array((np.ones(len(labels), np.float32), (labels, np.arange(len(labels)))))
    sums, own = (members @ euclidean_distances(points, points[queries])).T, (np.arange(len(queries)), labels[queries])
    inside = sums[own] / np.maximum(sizes[own[1]] - 1, 1)
    sums[own] = np.inf
    outside = (sums / sizes).min(1)
    return float(np.mean((outside - inside) / np.maximum(inside, outside) * (sizes[own[1]] > 1)))


def _baseline(_run: Runner, name: str) -> Case:
    """The same embedding and search for k, as they are usually written: NetMF's dense matrix and
    scikit-learn's defaults.
    """
    matrix = graphs.matrix(name).astype(np.float32)

    def search() -> np.ndarray:
        degrees, n_nodes = matrix.sum(1), matrix.shape[0]
        walk = (scipy.sparse.diags_array(1 / degrees) @ matrix).tocsr()
        power = walk.toarray()
        total = power.copy()
        for _ in range(4):
            total += (power := walk @ power)
        vectors, values, _ = randomized_svd(
            np.log(np.maximum(total * (degrees.sum() / 5 / degrees), 1)),
            round(math.sqrt(n_nodes)),
            random_state=0,
        )
        points = normalize(vectors * np.sqrt(values))

        def evaluate(ks: list[int]) -> tuple[list[np.ndarray], list[float]]:
            labelings = [MiniBatchKMeans(k, random_state=0).fit_predict(points) for k in ks]
            return labelings, [_sampled_silhouette(points, labels) for labels in labelings]

        return search_k(evaluate, 2, n_nodes // 10, 2)[0]

    return Case(search)


def parts(run: Runner) -> Report:
    report = Report(
        "Against scikit-learn",
        "The value is the silhouette, the inertia or the NMI. "
        "The baseline is the paper's search on SciPy's dense NetMF, beside the default of `scd`. Both take the "
        "silhouette of the same number of nodes, 2,048.",
    )
    name = graphs.lfr(10_000)
    cases = {
        "exact silhouette, 20,000 × 64": [run(_silhouette, is_ours) for is_ours in (True, False)],
        "k-means, 100,000 × 64 in 500 blobs, k = 500": [run(_kmeans, is_ours, True) for is_ours in (True, False)],
        "k-means, 100,000 × 64 of noise, k = 500": [run(_kmeans, is_ours, False) for is_ours in (True, False)],
        "the whole search, LFR-10k": [
            found._replace(
                value=tc.metrics.nmi(
                    found.value[0] if isinstance(found.value, tuple) else found.value, graphs.truth(name)
                )
            )
            for found in (run(ours, name, "scd"), run(_baseline, name))
        ],
    }
    for (title, (mine, peer)), least in zip(cases.items(), (3, 2, 2, 15), strict=True):
        report.add(
            {
                "case": title,
                "seconds": mine.seconds,
                "peer seconds": peer.seconds,
                "value": mine.value,
                "peer value": peer.value,
            }
        )
        report.goal(f"{title}: times faster", peer.seconds / mine.seconds, "≥", least)
    report.goal(
        "inertia over scikit-learn's, highest",
        max(row["value"] / row["peer value"] for row in report.rows[1:3]),
        "≤",
        1.01,
    )
    return report


def large(run: Runner) -> Report:
    report, name = Report("LFR-100k", "Default options."), graphs.lfr(100_000)
    report.add(row := recovery(run, name, "scd"))
    report.goal("NMI", row["NMI"], "≥", 0.95)
    report.goal("MB", row["MB"], "≤", 4000)
    return report


PARTS = [email, planted, parts, large]
