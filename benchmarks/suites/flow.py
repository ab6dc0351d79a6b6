"""R-MCL and its multilevel forms."""

import math
from typing import Any

import numpy as np

import torchclust as tc

from .. import graphs
from ..cases import mcl_program, ours, recovery
from ..report import Report
from ..runner import Runner

# Clusters and average normalised cut in Satuluri and Parthasarathy's table, for R-MCL and for MLR-MCL.
PUBLISHED = {
    "ca-HepTh": ((735, 0.36), (795, 0.37)),
    "ca-HepPh": ((458, 0.41), (264, 0.29)),
    "ca-AstroPh": ((343, 0.36), (411, 0.37)),
    "Epinions": ((4025, 0.46), (1632, 0.45)),
}
METHODS = ("rmcl", "mlr_mcl", "ps_mcl")


def _shape(graph: tc.Graph, labels: Any) -> dict[str, float]:
    """One giant cluster and many small components have a low normalised cut too, so these stand beside it."""
    sizes = np.unique(labels, return_counts=True)[1]
    return {"largest share": sizes.max() / graph.n_nodes, "modularity": tc.metrics.modularity(graph, labels)}


def _near_count(graph: tc.Graph, method: str, wanted: int) -> tc.Clustering:
    low, high, inflation = 1.05, 30.0, 4.0
    for _ in range(14):
        result = tc.cluster(graph, method, inflation=round(inflation, 3), balance=0, device=graph.device)
        if abs(result.n_clusters / wanted - 1) <= 0.15:
            break
        low, high = (inflation, high) if result.n_clusters < wanted else (low, inflation)
        inflation = math.sqrt(low * high)
    return result


def cuts(run: Runner) -> Report:
    import pymetis

    report = Report(
        "Normalised cut",
        "Average normalised cut of the paper's flow, `balance=0`, beside METIS with the same number of clusters. The "
        "inflation is searched until that number is within 15% of the published one. Where the search fails, the row "
        "has its last try, and its cut cannot be compared with the published one. A giant cluster flatters this "
        "measure.",
    )
    for name, published in PUBLISHED.items():
        matrix = graphs.matrix(name)
        graph = tc.as_graph(matrix).to(run.device)
        for method in METHODS:
            count, cut = published[method != "rmcl"]
            result = _near_count(graph, method, count)
            parts = pymetis.part_graph(result.n_clusters, pymetis.CSRAdjacency(matrix.indptr, matrix.indices))[1]
            row = {
                "graph": name,
                "method": method,
                "inflation": str(result.info["options"]["inflation"]),
                "clusters": result.n_clusters,
            }
            row |= {
                "published clusters": count,
                "cut": tc.metrics.average_normalized_cut(graph, result),
                "published cut": cut,
            }
            row |= _shape(graph, result.labels.cpu().numpy())
            row["METIS cut"] = tc.metrics.average_normalized_cut(graph, np.array(parts))
            report.add(row | {"METIS modularity": tc.metrics.modularity(graph, np.array(parts))})
    report.goal(
        "cut over the published cut, highest",
        max(row["cut"] / row["published cut"] for row in report.rows),
        "≤",
        1,
    )
    report.goal(
        "clusters off the published number, most",
        max(abs(row["clusters"] / row["published clusters"] - 1) for row in report.rows),
        "≤",
        0.15,
    )
    return report


def balance(run: Runner) -> Report:
    report = Report("The default balance", "Each flow by default, and with `balance=0`. Modularity is over Leiden's.")
    for name in PUBLISHED:
        graph = tc.as_graph(graphs.matrix(name))
        best = tc.metrics.modularity(graph, tc.leiden(graph))
        for method in METHODS:
            row: dict[str, Any] = {"graph": name, "method": method}
            for suffix, options in (("", {}), (" at 0", {"balance": 0})):
                found = run(ours, name, method, repeats=3, **options)
                share, modularity = _shape(graph, found.value[0]).values()
                row |= {f"largest share{suffix}": share, f"modularity{suffix}": modularity / best}
                row[f"seconds{suffix}"] = found.seconds
            report.add(row)
    report.goal("largest share", max(report.column("largest share")), "≤", 0.3)
    report.goal("modularity over Leiden's, lowest", min(report.column("modularity")), "≥", 0.7)
    report.goal(
        "time over that at 0, highest", max(row["seconds"] / row["seconds at 0"] for row in report.rows), "≤", 2
    )
    return report


def speed(run: Runner) -> Report:
    report = Report("Speed and recovery", "Default options. The first four figures are on ca-AstroPh.")
    graph, planted = tc.as_graph(graphs.matrix("ca-AstroPh")), graphs.lfr(100_000)
    peer = mcl_program(run, "ca-AstroPh")
    row = {"method": "the mcl program", "seconds": peer.seconds, "times faster": 1.0}
    report.add(row | _shape(graph, peer.value))
    for method in METHODS:
        found, recovered = run(ours, "ca-AstroPh", method), recovery(run, planted, method)
        row = {"method": method, "seconds": found.seconds, "times faster": peer.seconds / found.seconds}
        row |= _shape(graph, found.value[0])
        report.add(row | {"seconds on LFR-100k": recovered["seconds"], "NMI on LFR-100k": recovered["NMI"]})
    for row in report.rows[2:]:
        report.goal(f"{row['method']}: times faster than rmcl", report.rows[1]["seconds"] / row["seconds"], "≥", 2)
        report.goal(f"{row['method']}: times faster than the mcl program", row["times faster"], "≥", 30)
        report.goal(f"{row['method']}: NMI on LFR-100k", row["NMI on LFR-100k"], "≥", 0.95)
    plain, multilevel = (row["seconds on LFR-100k"] for row in report.rows[1:3])
    report.goal("mlr_mcl: times faster than rmcl on LFR-100k", plain / multilevel, "≥", 3)
    return report


def million(run: Runner) -> Report:
    report = Report(
        "A million nodes",
        "`ps_mcl` with default options, on LFR with a million nodes from `tc.generators.lfr`.",
    )
    name = graphs.own_lfr(1_000_000)
    report.add(row := recovery(run, name, "ps_mcl"))
    report.goal("MB", row["MB"], "≤", 6000)
    return report


PARTS = [cuts, balance, speed, million]
