"""From embeddings to clusters, beside pynndescent, faiss, and UMAP with HDBSCAN."""

from statistics import fmean, geometric_mean
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

import torchclust as tc
from torchclust.embedding.neighbors.search import find_neighbors
from torchclust.interop import GraphClustering

from .. import points
from ..report import Report
from ..runner import Case, Measurement, Runner

K = 15
RECALL = 0.95
CHECKED = slice(None, None, 50)  # the points whose neighbours are compared with the exact ones
SEEDS = range(40)  # on the MNIST sample, `auto` takes either of two scales by its seed


def _search(runner: Runner, width: int, name: str, effort: Any) -> Case:
    """Its value is the neighbours of the checked points, perhaps with the points themselves."""
    data = points.glosses(width)

    def ours(given: np.ndarray) -> Any:
        return find_neighbors(given, K, "euclidean", False, 0, device=runner.device).neighbors.indices.cpu().numpy()

    def descent(given: np.ndarray) -> Any:
        from pynndescent import NNDescent

        return NNDescent(given, n_neighbors=effort, n_jobs=runner.threads).neighbor_graph[0][:, : K + 1]

    def hnsw(given: np.ndarray) -> Any:
        import faiss

        faiss.omp_set_num_threads(runner.threads)
        index = faiss.IndexHNSWFlat(width, effort[0])
        index.add(given)
        index.hnsw.efSearch = effort[1]
        return index.search(given, K + 1)[1]

    search = {"torchclust": ours, "pynndescent": descent, "faiss HNSW": hnsw}[name]
    return Case(lambda: search(data), lambda: search(data[:5000].copy()), lambda indices: indices[CHECKED])


def _least_effort(run: Runner, width: int, name: str, efforts: tuple[Any, ...], truth: np.ndarray) -> dict[str, Any]:
    for effort in efforts:
        measured = run(_search, width, name, effort, repeats=3)
        recall = float((truth[:, :, None] == measured.value[:, None]).any(2).mean())
        print(name, effort, measured.seconds, recall, flush=True)
        if recall >= RECALL:
            break
    return {
        "dimensions": width,
        "search": name,
        "setting": str(effort or ""),
        "seconds": measured.seconds,
        "recall": recall,
    }


def neighbors(run: Runner) -> Report:
    report = Report(
        "Fifteen neighbours of 100,000 embeddings",
        "WordNet's glosses by all-MiniLM-L6-v2, and their first principal components. Each peer has the least "
        "`n_neighbors`, or `M` and `efSearch`, of those tried that reach a recall of 0.95. "
        "pynndescent is compiled first.",
    )
    peers = {"pynndescent": (16, 18, 20, 24, 30, 40), "faiss HNSW": ((16, 16), (16, 24), (16, 32), (32, 16), (32, 32))}
    for width in (384, 64):
        data = points.glosses(width)
        truth = NearestNeighbors().fit(data).kneighbors(data[CHECKED], K + 1, return_distance=False)[:, 1:]
        for name, efforts in ({"torchclust": (None,)} | peers).items():
            report.add(_least_effort(run, width, name, efforts, truth))
    ours = report.rows[::3]
    for offset, (name, bound) in enumerate(zip(peers, (1, 2.5), strict=True), 1):
        ratios = (peer["seconds"] / own["seconds"] for own, peer in zip(ours, report.rows[offset::3], strict=True))
        report.goal(f"times as fast as {name}", geometric_mean(ratios), "≥", bound)
    report.goal("lowest recall", min(row["recall"] for row in ours), "≥", RECALL)
    return report


def _umap_hdbscan(data: np.ndarray, threads: int) -> np.ndarray:
    """With BERTopic's settings."""
    from hdbscan import HDBSCAN
    from umap import UMAP

    reduced = UMAP(n_neighbors=K, n_components=5, min_dist=0, n_jobs=threads).fit_transform(data)
    return HDBSCAN(min_cluster_size=10, core_dist_n_jobs=threads).fit_predict(reduced)


def _fit(runner: Runner, name: str, n_made: int | None = None) -> Case:
    data = points.glosses() if n_made is None else points.generated(n_made)
    model = GraphClustering(device=runner.device)
    fit = model.fit_predict if name == "torchclust" else lambda given: _umap_hdbscan(given, runner.threads)
    return Case(lambda: fit(data), lambda: fit(data[:12_000].copy()))


def _clusters(measured: Measurement) -> dict[str, Any]:
    sizes = np.bincount(measured.value[measured.value >= 0])
    shares = {"largest share": sizes.max() / len(measured.value), "noise share": (measured.value < 0).mean()}
    return {"seconds": measured.seconds, "MB": measured.megabytes, "clusters": len(sizes), **shares}


def fit(run: Runner) -> Report:
    report = Report(
        "From the array to labels",
        "`GraphClustering` with its defaults, on 384 dimensions. UMAP and HDBSCAN have BERTopic's settings, and are "
        "compiled first. The generated points lie in 1,000 groups of 24 dimensions each, with noise.",
    )
    for name in ("torchclust", "UMAP with HDBSCAN"):
        report.add({"points": "100,000 glosses", "by": name} | _clusters(run(_fit, name, repeats=1)))
    for count in (100_000, 1_000_000):
        measured = run(_fit, "torchclust", count, repeats=1)
        report.add({"points": f"{count:,} generated", "by": "torchclust"} | _clusters(measured))
        report.rows[-1]["ARI"] = adjusted_rand_score(points.generated_labels(count), measured.value)
    ours, peer, small, large = report.rows
    report.goal("times as fast as UMAP with HDBSCAN", peer["seconds"] / ours["seconds"], "≥", 5)
    report.goal("growth of time", large["seconds"] / small["seconds"], "≤", 15)
    report.goal("bytes a point beyond their own size, of a million", large["MB"] - 4 * 384, "≤", 1000)
    return report


def _held_out(data: np.ndarray, truth: np.ndarray, seed: int) -> tuple[float, float]:
    """The ARI of a fit to four fifths of the points, and that of its `predict` on the others."""
    is_new = np.random.default_rng(seed).random(len(data)) < 0.2
    model = GraphClustering(random_state=seed).fit(data[~is_new])
    return _ari(truth[~is_new], model.labels_), _ari(truth[is_new], model.predict(data[is_new]))


def _ari(truth: np.ndarray, labels: Any) -> float:
    return adjusted_rand_score(truth[truth >= 0], np.asarray(labels)[truth >= 0])


def quality(run: Runner) -> Report:
    report = Report(
        "Labelled points",
        "ARI on the labelled points, as means of 40 seeds, and of three runs of the peer. HDBSCAN's noise "
        "counts as one cluster or as single points, whichever scores higher. "
        "The last two columns are a fit to four fifths, and `predict` on the rest, for ten seeds.",
    )
    for name in points.LABELLED:
        data, truth = points.labelled(name)
        row: dict[str, Any] = {"points": name}
        for title, exact in (("exact", True), ("approximate", False)):
            runs = [tc.cluster(tc.knn_graph(data, exact=exact, seed=seed), seed=seed).labels for seed in SEEDS]
            row[title] = fmean(_ari(truth, labels) for labels in runs)
        row |= {
            "clusters": round(fmean(int(labels.max()) + 1 for labels in runs)),
            "true clusters": int(truth.max()) + 1,
        }
        row["AMI"] = fmean(tc.metrics.ami(truth[truth >= 0], labels.numpy()[truth >= 0]) for labels in runs)
        peers = [_umap_hdbscan(data, run.threads) for _ in range(3)]
        apart = [np.where(labels < 0, -1 - np.arange(len(labels)), labels) for labels in peers]
        row["UMAP with HDBSCAN"] = max(fmean(_ari(truth, labels) for labels in way) for way in (peers, apart))
        row["fit"], row["predict"] = np.mean([_held_out(data, truth, seed) for seed in SEEDS[:10]], 0).tolist()
        report.add(row)
    data, truth = points.labelled("clinc_validation")
    scores = GraphClustering().fit(data).outlier_scores_
    caught = (scores[truth < 0] > np.quantile(scores[truth >= 0], 0.93)).mean()
    report.method += (
        f" On clinc_validation, the outlier score catches {caught:.0%} of the off-topic texts at 7% false alarms."
    )
    rows = report.rows
    report.goal("ARI lost by the approximate search, most", max(r["exact"] - r["approximate"] for r in rows), "≤", 0.02)
    report.goal("mean ARI over the peer's", fmean(r["exact"] - r["UMAP with HDBSCAN"] for r in rows), "≥", 0)
    report.goal("ARI lost by predict, most", max(r["fit"] - r["predict"] for r in rows), "≤", 0.03)
    report.goal("off-topic texts caught", caught, "≥", 0.9)
    return report


PARTS = [neighbors, fit, quality]
