"""R-MCL and its multilevel forms."""

import math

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


def _near_count(graph: tc.Graph, method: str, wanted: int) -> tc.Clustering:
    low, high, inflation = 1.05, 30.0, 4.0
    for _ in range(14):
        result = tc.cluster(graph, method, inflation=round(inflation, 3), device=graph.device)
        if abs(result.n_clusters / wanted - 1) <= 0.15:
            break
        low, high = (inflation, high) if result.n_clusters < wanted else (low, inflation)
        inflation = math.sqrt(low * high)
    return result


def cuts(run: Runner) -> Report:
    import pymetis

    report = Report(
        "Normalised cut",
        "Average normalised cut, at an inflation that comes within 15% of the published number "
        "of clusters; METIS at the same number.",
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
            report.add(row | {"METIS cut": tc.metrics.average_normalized_cut(graph, np.array(parts))})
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


def speed(run: Runner) -> Report:
    report = Report("Speed and recovery", "Default options. Seconds are on ca-AstroPh.")
    peer, planted = mcl_program(run, "ca-AstroPh").seconds, graphs.lfr(100_000)
    for method in METHODS:
        seconds, recovered = run(ours, "ca-AstroPh", method).seconds, run(ours, planted, method, repeats=1)
        row = {
            "method": method,
            "seconds": seconds,
            "times faster than the mcl program": peer / seconds,
            "seconds on LFR-100k": recovered.seconds,
        }
        report.add(row | {"NMI on LFR-100k": tc.metrics.nmi(recovered.value[0], graphs.truth(planted))})
    for row in report.rows[1:]:
        report.goal(f"{row['method']}: times faster than rmcl", report.rows[0]["seconds"] / row["seconds"], "≥", 2)
        report.goal(f"{row['method']}: times faster than the mcl program", peer / row["seconds"], "≥", 30)
        report.goal(f"{row['method']}: NMI on LFR-100k", row["NMI on LFR-100k"], "≥", 0.95)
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


PARTS = [cuts, speed, million]
