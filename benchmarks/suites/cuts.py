"""Cut-based methods and local clustering."""

from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np

import torchclust as tc

from .. import graphs
from ..cases import igraph_method, ours, to_igraph
from ..labelled import labelled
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


def _queries(run: Runner, name: str, sources: list[int], method: str, as_batch: bool) -> Case:
    graph = tc.as_graph(graphs.matrix(name)).to(run.device)

    def ask(nodes: list[int]) -> list[set[int]]:
        if as_batch:
            return [set(found.members) for found in tc.local_cluster(graph, [[node] for node in nodes], method=method)]
        return [set(tc.local_cluster(graph, [node], method=method).members) for node in nodes]

    return Case(lambda: ask(sources), lambda: ask(sources[:1]))


def _package(_run: Runner, name: str, sources: list[int]) -> Case:
    from graphscraper.igraphwrapper import IGraphWrapper
    from localclustering.definitions.connectivity import ConnectivityClusterDefinition
    from localclustering.localengine import LocalClusterEngine

    graph = to_igraph(graphs.matrix(name))
    graph.vs["name"] = list(map(str, range(graph.vcount())))
    wrapped = IGraphWrapper(graph)

    def ask(source: int) -> Any:
        start = wrapped.nodes.get_node_by_name(str(source), can_validate_and_load=True)
        return {int(node.name) for node in LocalClusterEngine(ConnectivityClusterDefinition()).cluster([start]).nodes}

    return Case(lambda: list(map(ask, sources)))


def local(run: Runner) -> Report:
    report = Report(
        "Local clustering",
        "Single queries are means over 20 sources. "
        "The batch is 1,000 queries on the football graph, beside the `localclustering` package.",
    )
    football, sources = labelled("football"), [query % 115 for query in range(1000)]
    mine, peer = run(_queries, football, sources, "hermina_janos", True), run(_package, football, sources)
    report.goal(f"batch, {mine.seconds:.2f} s: times faster", peer.seconds / mine.seconds, "≥", 50)
    report.goal(
        "batch: clusters that differ",
        sum(one != other for one, other in zip(mine.value, peer.value, strict=True)),
        "≤",
        0,
    )
    for method in ("hermina_janos", "pagerank"):
        small, large = (
            run(_queries, name, list(range(0, 10_000, 500)), method, False).seconds / 20
            for name in (graphs.lfr(10_000), graphs.own_lfr(1_000_000))
        )
        report.add({"method": method, "seconds per query, 10,000 nodes": small, "a million nodes": large})
        report.goal(f"{method}: growth of a query's time", large / small, "≤", 2)
    name, sources = graphs.lfr(100_000), list(range(250, 100_000, 500))
    truth, found = graphs.truth(name), run(_queries, name, sources, "pagerank", True, repeats=1).value
    wanted = [set(np.flatnonzero(truth == truth[source])) for source in sources]
    report.goal(
        "pagerank: mean F1 of 200 sources on LFR-100k",
        fmean(2 * len(one & other) / (len(one) + len(other)) for one, other in zip(found, wanted, strict=True)),
        "≥",
        0.9,
    )
    return report


PARTS = [betweenness, spectral, hcs, local]
