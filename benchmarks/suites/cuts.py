"""Cut-based methods and linkage."""

from statistics import fmean

import networkx as nx
import numpy as np
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import make_blobs

import torchclust as tc

from .. import graphs
from ..cases import igraph_method, ours
from ..report import Report
from ..runner import Case, Runner

PUBLISHED = {"karate": 0.401, "jazz": 0.405, "metabolic": 0.403, "email": 0.532}
SOLVER_SECONDS = 25


def betweenness(run: Runner) -> Report:
    report = Report(
        "Girvan-Newman",
        "Beside Newman's Table I and igraph, which goes on removing edges after the best division is certain.",
    )
    for name, published in PUBLISHED.items():
        mine = run(ours, name, "girvan_newman")
        row = {
            "graph": name,
            "modularity": tc.metrics.modularity(graphs.matrix(name), mine.value[0]),
            "published": published,
            "seconds": mine.seconds,
        }
        if name in ("jazz", "metabolic"):
            row["igraph seconds"] = run(igraph_method, name, "edge_betweenness").seconds
            report.goal(f"{name}: times faster", row["igraph seconds"] / mine.seconds, "≥", 2)
        report.add(row)
    report.goal("most under the table", max(row["published"] - row["modularity"] for row in report.rows), "≤", 0.005)
    return report


def _scikit_spectral(_run: Runner, name: str, solver: str) -> Case:
    from sklearn.cluster import SpectralClustering

    matrix = graphs.matrix(name)
    return Case(
        lambda: SpectralClustering(100, affinity="precomputed", eigen_solver=solver, random_state=0).fit_predict(matrix)
    )


def spectral(run: Runner) -> Report:
    report = Report(
        "Spectral clustering",
        f"k = 100 on LFR with 10,000 nodes in communities of 60 to 160. A solver is stopped after {SOLVER_SECONDS} s.",
    )
    name = graphs.lfr(10_000, sizes=(60, 160))
    mine = run(ours, name, "spectral", n_clusters=100)
    report.add(
        {
            "solver": "torchclust",
            "seconds": mine.seconds,
            "NMI": tc.metrics.nmi(mine.value[0], graphs.truth(name)),
        }
    )
    for solver in ("lobpcg", "amg", "arpack"):
        peer = run(_scikit_spectral, name, solver, stop_after=SOLVER_SECONDS)
        report.add(
            {
                "solver": f"scikit-learn, {solver}",
                "seconds": peer.seconds,
                "NMI": "stopped" if peer.value is None else tc.metrics.nmi(peer.value, graphs.truth(name)),
            }
        )
    best = min(report.rows[1:], key=lambda row: row["seconds"])
    report.goal("times faster than the best solver", best["seconds"] / mine.seconds, "≥", 3)
    report.goal(
        "NMI above that solver's",
        report.rows[0]["NMI"] - (0 if best["NMI"] == "stopped" else best["NMI"]),
        "≥",
        0,
    )
    return report


def hcs(run: Runner) -> Report:
    report = Report(
        "Highly connected subgraphs",
        "Planted graphs in which 30% of the edges inside clusters are missing, and 5% of the pairs between are joined.",
    )
    for n_nodes, n_clusters in ((60, 3), (250, 5), (504, 9), (980, 10)):
        result = tc.cluster(
            nx.planted_partition_graph(n_clusters, n_nodes // n_clusters, 0.7, 0.05, seed=0),
            "hcs",
            device=run.device,
        )
        score = tc.metrics.minkowski_score(np.arange(n_nodes) // (n_nodes // n_clusters), result)
        report.add(
            {
                "nodes": n_nodes,
                "clusters": n_clusters,
                "Minkowski score": score,
                "seconds": result.info["seconds"],
            }
        )
    report.goal("mean Minkowski score", fmean(report.column("Minkowski score")), "≤", 0.2)
    return report


def _points_graph(n_points: int) -> str:
    points, truth = make_blobs(n_points, 16, centers=30, cluster_std=3, random_state=0)
    return graphs.store(f"neighbours of {n_points} points", tc.knn_graph(points, 15).to_scipy(), truth)


def _agglomerative(_run: Runner, name: str) -> Case:
    connectivity = graphs.matrix(name)
    points, _ = make_blobs(connectivity.shape[0], 16, centers=30, cluster_std=3, random_state=0)
    return Case(lambda: AgglomerativeClustering(30, linkage="average", connectivity=connectivity).fit_predict(points))


def linkage(run: Runner) -> Report:
    report = Report(
        "Average linkage",
        "The points are 30 blobs in 16 dimensions, with 15 neighbours each. scikit-learn gets the points and that "
        "graph as its connectivity, and both get the number of blobs. On the larger graphs the peer is `leiden`, and "
        "neither gets the number.",
    )
    small = _points_graph(20_000)
    mine, peer = run(ours, small, "average_linkage", n_clusters=30), run(_agglomerative, small, repeats=1)
    report.goal("times faster than scikit-learn", peer.seconds / mine.seconds, "≥", 10)
    cases = [("20,000 points", small, mine, peer.seconds, peer.value)]
    for title, name in (("100,000 points", _points_graph(100_000)), ("LFR-100k", graphs.lfr(100_000))):
        mine, peer = run(ours, name, "average_linkage"), run(ours, name, "leiden")
        report.goal(f"{title}: time over leiden's", mine.seconds / peer.seconds, "≤", 10)
        cases.append((title, name, mine, peer.seconds, peer.value[0]))
    for title, name, mine, seconds, labels in cases:
        row = {"graph": title, "seconds": mine.seconds, "ARI": tc.metrics.ari(mine.value[0], graphs.truth(name))}
        report.add(row | {"peer seconds": seconds, "peer ARI": tc.metrics.ari(labels, graphs.truth(name))})
    return report


PARTS = [betweenness, spectral, hcs, linkage]
