"""Newman's methods, beside his table and igraph."""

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


PARTS = [classics]
