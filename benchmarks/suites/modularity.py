"""The modularity family and the default method, beside igraph and Infomap."""

from statistics import fmean

import numpy as np
import scipy.sparse

import torchclust as tc

from .. import graphs
from ..cases import igraph_method, ours, to_igraph
from ..labelled import NAMES, labelled
from ..report import Report
from ..runner import Case, Runner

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


def _infomap(_run: Runner, name: str) -> Case:
    from infomap import Infomap

    edges = np.column_stack(scipy.sparse.triu(graphs.matrix(name)).nonzero()).tolist()
    peer = Infomap(silent=True, two_level=True, seed=1)
    peer.add_links(edges)
    return Case(peer.run, keep=lambda _: np.array([module for _, module in sorted(peer.get_modules().items())]))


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


def auto(run: Runner) -> Report:
    import random

    report = Report(
        "The default method",
        "Adjusted mutual information with the known groups, unweighted. Infomap is its two-level form.",
    )
    for name in map(labelled, NAMES):
        random.seed(0)
        matrix, infomap = graphs.matrix(name), _infomap(run, name)
        found = {
            "auto": tc.cluster(matrix, device=run.device),
            "Leiden (igraph)": to_igraph(matrix).community_leiden("modularity").membership,
            "Infomap": infomap.keep(infomap.run()),
        }
        report.add(
            {"graph": name} | {title: tc.metrics.ami(labels, graphs.truth(name)) for title, labels in found.items()}
        )
    for peer in ("Leiden (igraph)", "Infomap"):
        report.goal(f"mean AMI above {peer}", fmean(report.column("auto")) - fmean(report.column(peer)), "≥", 0.08)
    large, mixed = graphs.lfr(100_000), graphs.lfr(10_000, 0.5)
    mine, theirs = run(ours, large, "auto"), run(_infomap, large, repeats=1)
    report.goal("NMI on LFR-100k", tc.metrics.nmi(mine.value[0], graphs.truth(large)), "≥", 0.99)
    report.goal(
        "NMI on LFR-10k at mixing 0.5",
        tc.metrics.nmi(tc.cluster(graphs.matrix(mixed), device=run.device), graphs.truth(mixed)),
        "≥",
        0.99,
    )
    report.goal(
        "clusters in a random graph of 10,000 nodes",
        tc.cluster(tc.generators.planted_partition(10_000, 1, mean_degree=20, mixing=0)[0]).n_clusters,
        "≤",
        1,
    )
    report.goal(f"LFR-100k, {mine.seconds:.1f} s: times faster than Infomap", theirs.seconds / mine.seconds, "≥", 2)
    return report


PARTS = [classics, auto]
