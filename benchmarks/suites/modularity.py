"""Newman's methods, beside his table and igraph."""

import time

import torchclust as tc

from .. import graphs
from ..cases import igraph_method, ours
from ..report import Report
from ..runner import Runner

# The modularity of the spectral and of the greedy method in Newman's Table I.
PUBLISHED = {
    "karate": (0.419, 0.381),
    "jazz": (0.442, 0.439),
    "metabolic": (0.435, 0.402),
    "email": (0.572, 0.494),
    "PGP": (0.855, 0.733),
    "cond-mat-2003": (0.723, 0.668),
}
BEST_KNOWN = {"metabolic": "0.453248", "email": "0.582829", "PGP": None}
PEER_SECONDS = 45


def classics(run: Runner) -> Report:
    report = Report(
        "Newman's methods",
        "Modularity beside Newman's Table I. Times are on cond-mat-2003, "
        f"the eigenvector method's without fine-tuning; igraph is stopped after {PEER_SECONDS} s.",
    )
    methods = ("leading_eigenvector", "greedy_modularity")
    for name, published in PUBLISHED.items():
        graph, row = tc.as_graph(graphs.matrix(name)).to(run.device), {"graph": name}
        for method, value in zip(methods, published, strict=True):
            row |= {
                method: tc.metrics.modularity(graph, tc.cluster(graph, method, device=run.device)),
                f"published {method.partition('_')[0]}": value,
            }
        report.add(row)
    for method, slack, peer, options in zip(
        methods, (0.005, 0.01), ("leading_eigenvector", "fastgreedy"), ({"fine_tune": False}, {}), strict=True
    ):
        report.goal(
            f"{method}: most under the table",
            max(row[f"published {method.partition('_')[0]}"] - row[method] for row in report.rows),
            "≤",
            slack,
        )
        mine, theirs = (
            run(ours, "cond-mat-2003", method, **options).seconds,
            run(igraph_method, "cond-mat-2003", peer, stop_after=PEER_SECONDS).seconds,
        )
        report.goal(
            f"{method}, {mine:.1f} s: times faster than igraph{' at least' * (theirs >= PEER_SECONDS)}",
            theirs / mine,
            "≥",
            1,
        )
    return report


def annealing(run: Runner) -> Report:
    report = Report(
        "Simulated annealing",
        "Modularity with default options, beside the best of as many `leiden` runs as fit in the same time, each run "
        "until it gains nothing.",
    )
    for name, best_known in BEST_KNOWN.items():
        graph = tc.as_graph(graphs.matrix(name)).to(run.device)
        result = tc.simulated_annealing(graph)
        deadline = time.perf_counter() + result.info["seconds"]
        restarts = []
        while time.perf_counter() < deadline:
            restarts.append(tc.leiden(graph, seed=len(restarts), tolerance=0).info["quality"])
        quality = tc.metrics.modularity(graph, result)
        row = {"graph": name, "seconds": result.info["seconds"], "Q": f"{quality:.6f}", "best known": best_known or ""}
        report.add(row | {"best of leiden": f"{max(restarts):.6f}", "runs": len(restarts)})
        report.goal(f"{name}: above the best of leiden", quality - max(restarts), "≥", 1e-6)
        if best_known:
            report.goal(f"{name}: under the best known", float(best_known) - quality, "≤", 0.0005)
    report.goal("most seconds", max(report.column("seconds")), "≤", 30)
    return report


PARTS = [classics, annealing]
