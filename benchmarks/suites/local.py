"""Local clustering, beside the `localclustering` package."""

from statistics import fmean, median
from typing import Any

import numpy as np

import torchclust as tc

from .. import graphs
from ..cases import to_igraph
from ..labelled import UNLABELLED, labelled
from ..report import Report
from ..runner import Case, Runner

REAL = ("football", "email-Eu-core", "leaves100", "amazon_sample", "yeast_bim")
QUERIES = 30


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


def cost(run: Runner) -> Report:
    report = Report(
        "The cost of a query",
        "Means over 20 sources, on LFR graphs of two sizes.",
    )
    football, sources = labelled("football"), [query % 115 for query in range(1000)]
    mine, peer = run(_queries, football, sources, "hermina_janos", True), run(_package, football, sources)
    report.goal(
        f"1,000 queries on football at once, {mine.seconds:.2f} s: times faster", peer.seconds / mine.seconds, "≥", 50
    )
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
        report.add(
            {"method": method, "milliseconds, 10,000 nodes": 1000 * small, "milliseconds, a million": 1000 * large}
        )
        report.goal(f"{method}: growth of a query's time", large / small, "≤", 2)
    name, sources = graphs.lfr(100_000), list(range(250, 100_000, 500))
    found = run(_queries, name, sources, "pagerank", True, repeats=1).value
    report.goal(
        "pagerank: mean F1 of 200 sources on LFR-100k",
        _mean_f1(name, sources, found),
        "≥",
        0.9,
    )
    return report


def _mean_f1(name: str, sources: list[int], found: list[set[int]]) -> float:
    truth = graphs.truth(name)
    known = set(np.flatnonzero(truth != UNLABELLED))
    pairs = zip(found, (set(np.flatnonzero(truth == truth[source])) for source in sources), strict=True)
    return fmean(2 * len(own & group) / (len(own & known) + len(group)) for own, group in pairs)


def real(run: Runner) -> Report:
    report = Report(
        "One query at a time on real graphs",
        f"Means over {QUERIES} labelled nodes drawn at random. F1 compares the cluster's labelled members with the "
        "node's own group. The package has Hermina-Janos with the same defaults.",
    )
    for title in REAL:
        name = labelled(title)
        has_group = (graphs.truth(name) != UNLABELLED) & (np.diff(graphs.matrix(name).indptr) > 0)
        sources = np.random.default_rng(0).choice(np.flatnonzero(has_group), QUERIES, replace=False).tolist()
        measured = {method: run(_queries, name, sources, method, False) for method in ("hermina_janos", "pagerank")}
        measured["the package"] = run(_package, name, sources, repeats=1)
        for method, one in measured.items():
            row = {"graph": title, "method": method, "F1": _mean_f1(name, sources, one.value)}
            row["median size"] = round(median(map(len, one.value)))
            report.add(row | {"milliseconds": 1000 * one.seconds / QUERIES})
    return report


PARTS = [real, cost]
