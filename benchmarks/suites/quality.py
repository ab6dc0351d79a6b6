"""How well the methods find known groups, untuned."""

import time
from functools import partial
from statistics import fmean, median
from typing import Any

import networkx as nx
import numpy as np
from sklearn.datasets import make_blobs, make_moons

import torchclust as tc
from torchclust._table import METHODS
from torchclust.api.cluster import accepted_options
from torchclust.utils.errors import LimitError

from .. import complexes, graphs, points
from ..cases import GIVEN_K, infomap, ours
from ..contenders import CONTENDERS, LEIDEN, STREAM, Contender
from ..labelled import NAMES, labelled, scores, true_count
from ..report import Report
from ..runner import Runner

SEEDS = range(3)
PATIENCE = 20  # seconds, after which a contender gets no larger graph
SLOW = {"girvan_newman": 4400, "vertex_betweenness": 11_000, "simulated_annealing": 6000}  # their most edges here
TIE = 0.02  # of AMI
FLOWS = ("rmcl", "mlr_mcl", "ps_mcl")
GAPS = {"scd": 0, "slp": 0.05, "restrained_walks": 0.12, "spanning_tree": 0.12, "shared_neighbors": 0.12}
Scores = dict[str, dict[str, float]]  # by graph


def _medians(run: Runner, contender: Contender, name: str) -> dict[str, float]:
    seeds = SEEDS if getattr(contender, "is_random", True) else SEEDS[:1]
    found = [scores(labelled(name), contender(run, labelled(name), seed)) for seed in seeds]
    return {measure: median(one[measure] for one in found) for measure in found[0]}


def _n_edges(name: str) -> int:
    return graphs.matrix(labelled(name)).nnz // 2


def _scored(run: Runner, title: str) -> Scores:
    found = {}
    for name in sorted(NAMES, key=_n_edges):
        started = time.perf_counter()
        try:
            if _n_edges(name) <= SLOW.get(title, np.inf):
                found[name] = _medians(run, CONTENDERS[title], name)
        except LimitError:
            continue
        if time.perf_counter() - started > PATIENCE * len(SEEDS):
            break
    return found


def _mean(found: Scores, measure: str, names: Any = None) -> float:
    return fmean(found[name][measure] for name in names or found)


def _under(n_nodes: int) -> list[str]:
    return [name for name in NAMES if graphs.matrix(labelled(name)).shape[0] < n_nodes]


def every_method(run: Runner) -> Report:
    report = Report(
        "Every method on 30 labelled graphs",
        "Whole graphs with their weights, default options, and medians of three seeds; only labelled nodes are scored. "
        f"These get the true number of groups: {', '.join(GIVEN_K)}. A row has means over the graphs that are within "
        f"the method's limits, from the smallest up to the first on which a run takes {PATIENCE} s. The result file "
        "has every graph's own figures.",
    )
    found: dict[str, Scores] = {}
    for title in CONTENDERS:
        own = found[title] = _scored(run, title)
        report.data += [{"method": title, "graph": name} | values for name, values in own.items()]
        row = {"method": title, "graphs": len(own), "AMI": _mean(own, "AMI"), "ARI": _mean(own, "ARI")}
        row["igraph's AMI there"] = _mean(found[LEIDEN], "AMI", own)
        row["clusters, median"] = round(median(values["clusters"] for values in own.values()))
        report.add(row | {"largest share": _mean(own, "largest share")})

    def above(one: str, other: str, measure: str = "AMI", names: Any = None) -> float:
        return _mean(found[one], measure, names) - _mean(found[other], measure, names)

    report.goal("auto: mean ARI above igraph's Leiden", above("auto", LEIDEN, "ARI"), "≥", 0)
    report.goal("scd: mean ARI above it", above("scd", LEIDEN, "ARI"), "≥", 0)
    for title, gap in GAPS.items():
        report.goal(f"{title}: mean AMI below it", above(LEIDEN, title, names=found[title]), "≤", gap)
    for flow in FLOWS:
        report.goal(f"{flow}: mean AMI above balance=0", above(flow, f"{flow}, balance=0"), "≥", 0.04)
    least = min(found[flow][name]["AMI"] for flow in FLOWS for name in ("email-Eu-core", "primaryschool"))
    report.goal("those three: least AMI on email-Eu-core and primaryschool", least, "≥", 0.5)
    report.goal(
        "walks alone: mean AMI below hippocluster's, under 5,000 nodes",
        above("hippocluster", STREAM, names=_under(5000)),
        "≤",
        0.05,
    )
    return report


def held_out(run: Runner) -> Report:
    report = Report(
        "The default beside igraph's Leiden",
        "The 30 labelled graphs are dealt into halves in alphabetical order. The constants of the default's rule were "
        "fitted on the first half and on made shapes, but its form was chosen, and the constants rounded, with all the "
        f"graphs in view. A gain is the difference in AMI on one graph, and one within {TIE} is a tie.",
    )
    every_gain: list[float] = []
    for title, names in (("first half", NAMES[::2]), ("second half", NAMES[1::2])):
        ours, theirs = ({name: _medians(run, CONTENDERS[one], name) for name in names} for one in ("auto", LEIDEN))
        report.data += [{"graph": name, "auto": ours[name], LEIDEN: theirs[name]} for name in names]
        gains = np.array([ours[name]["AMI"] - theirs[name]["AMI"] for name in names])
        every_gain += gains.tolist()
        row = {"graphs": title, "AMI": _mean(ours, "AMI"), "igraph's AMI": _mean(theirs, "AMI")}
        row |= {"mean gain": gains.mean(), "median gain": np.median(gains), "least gain": gains.min()}
        row |= {"wins": int((gains > TIE).sum()), "ties": int((abs(gains) <= TIE).sum())}
        row |= {"losses": int((gains < -TIE).sum()), "ARI": _mean(ours, "ARI"), "igraph's ARI": _mean(theirs, "ARI")}
        report.add(row)
    report.goal("mean gain", fmean(every_gain), "≥", 0.045)
    report.goal("least gain", min(every_gain), "≥", -0.03)
    return report


def steadiness(_run: Runner) -> Report:
    report = Report(
        "The default over seeds and numbers of neighbours",
        "Eight seeds. The texts are those of banking77, and the shapes have 15 neighbours.",
    )
    texts, intents = points.labelled("banking77")
    cases = {f"texts, {k} neighbours": (tc.knn_graph(texts, k), intents) for k in (10, 15, 25, 30, 50)}
    shapes = {
        "moons": make_moons(3000, noise=0.06, random_state=11),
        "blobs in two dimensions": make_blobs(3000, centers=[[0, 0], [7, 0], [3, 7], [10, 8]], random_state=11),
        "unequal blobs": make_blobs([4000, 500, 100], 8, random_state=11),
    }
    cases |= {title: (tc.knn_graph(shape), truth) for title, (shape, truth) in shapes.items()}
    cases["ca-HepPh"] = tc.as_graph(graphs.matrix("ca-HepPh")), None
    for title, (graph, truth) in cases.items():
        results = [tc.auto(graph, seed=seed) for seed in range(8)]
        counts = [result.n_clusters for result in results]
        ari = None if truth is None else median(tc.metrics.ari(result, truth) for result in results)
        report.add({"graph": title, "median ARI": ari, "fewest clusters": min(counts), "most clusters": max(counts)})
    of_texts = [row["median ARI"] for row in report.rows if row["graph"].startswith("texts")]
    report.goal("texts: ARI under the best", max(of_texts) - min(of_texts), "≤", 0.1)
    report.goal("shapes: least ARI", min(row["median ARI"] for row in report.rows if row["graph"] in shapes), "≥", 0.95)
    spreads = [row["most clusters"] / row["fewest clusters"] for row in report.rows]
    for name in NAMES:
        graph = tc.as_graph(graphs.matrix(labelled(name)))
        counts = [tc.auto(graph, seed=seed).n_clusters for seed in range(8)]
        report.data.append({"graph": name, "clusters": counts})
        spreads.append(max(counts) / min(counts))
    report.goal("most clusters over fewest, here and on the labelled graphs", max(spreads), "≤", 2)
    return report


def small_groups(_run: Runner) -> Report:
    report = Report(
        "Protein complexes",
        "Krogan's core network against CYC2008, as means of three seeds. A complex is recovered if a cluster matches "
        "it by over 0.25, and only clusters of three or more count.",
    )
    graph = tc.read_graph(graphs.data_path(graphs.WEIGHTED["Krogan"]))
    for title, method, options in (("auto", "auto", {}), ("mcl", "mcl", {}), ("auto, fine", "auto", {"scale": "fine"})):
        results = [tc.cluster(graph, method, seed=seed, **options) for seed in SEEDS]
        row: dict[str, Any] = {"method": title}
        for suffix, sets in (
            ("", tc.Clustering.communities),
            (" with overlap", partial(tc.overlapping_communities, graph)),
        ):
            found = [complexes.match(graph, sets(result)) for result in results]
            row |= {measure + suffix: fmean(one[measure] for one in found) for measure in found[0]}
        report.add(row)
    for measure, relation, bound in (("recovered", "≥", 0.79), ("matching ratio", "≥", 0.5), ("clusters", "≤", 522)):
        report.goal(f"fine, with overlap: {measure}", row[f"{measure} with overlap"], relation, bound)
    return report


def scales(_run: Runner) -> Report:
    report = Report(
        "The three scales",
        "AMI on the 30 labelled graphs. The last column is Leiden at the resolution that is best in hindsight, among "
        "the half octaves from 1/16 to 64.",
    )
    for name in NAMES:
        graph = tc.as_graph(graphs.matrix(labelled(name)))
        results = {scale or "default": tc.auto(graph, scale=scale) for scale in ("coarse", None, "fine")}
        row = {"graph": name} | {title: scores(labelled(name), one.labels)["AMI"] for title, one in results.items()}
        tried = (tc.leiden(graph, resolution=2 ** (step / 2)) for step in range(-8, 13))
        report.add(row | {"best": max(scores(labelled(name), one.labels)["AMI"] for one in tried)})
    gaps = (row["best"] - max(row["coarse"], row["default"], row["fine"]) for row in report.rows)
    report.goal("the best of three under the best resolution, mean", fmean(gaps), "≤", 0.02)
    report.goal("fine on yeast_bim", report.rows[NAMES.index("yeast_bim")]["fine"], "≥", 0.64)
    return report


def planted(run: Runner) -> Report:
    report = Report("The default on made graphs", "Medians of three seeds. The blobs are 6,000 points in 8 dimensions.")
    cloud, blob_of = make_blobs(6000, 8, centers=3, center_box=(-30, 30), random_state=0)
    large, mixed = graphs.lfr(100_000), graphs.lfr(10_000, 0.5)
    cases = {
        "LFR-100k": (graphs.matrix(large), graphs.truth(large)),
        "LFR-10k at mixing 0.5": (graphs.matrix(mixed), graphs.truth(mixed)),
        "a ring of 200 cliques": (nx.ring_of_cliques(200, 5), np.arange(1000) // 5),
        "three blobs": (tc.knn_graph(cloud), blob_of),
        "a random graph": tc.generators.planted_partition(10_000, 1, mean_degree=20, mixing=0),
    }
    for title, (graph, truth) in cases.items():
        results = [tc.cluster(graph, seed=seed, device=run.device) for seed in SEEDS]
        row = {"graph": title, "groups": len(np.unique(truth)), "clusters": median(one.n_clusters for one in results)}
        report.add(row | {"NMI": median(tc.metrics.nmi(one, truth) for one in results)})
    report.goal("lowest NMI", min(report.column("NMI")), "≥", 0.99)
    return report


def speed(run: Runner) -> Report:
    report = Report("The default's speed", "LFR-100k, beside Infomap, which also chooses its own scale.")
    graph = graphs.lfr(100_000)
    mine = run(ours, graph, "auto")
    theirs = run(infomap, graph, repeats=1)
    labels, _ = mine.value
    truth = graphs.truth(graph)
    report.add(
        {
            "seconds": mine.seconds,
            "NMI": tc.metrics.nmi(labels, truth),
            "clusters": len(np.unique(labels)),
            "true groups": len(np.unique(truth)),
            "Infomap seconds": theirs.seconds,
            "Infomap NMI": tc.metrics.nmi(theirs.value, truth),
        }
    )
    report.goal("times faster than Infomap", theirs.seconds / mine.seconds, "≥", 2)
    return report


def small_components(run: Runner) -> Report:
    report = Report(
        "A given number of clusters on graphs with small components",
        "AMI on the nodes of the largest component, with the true k, when the whole graph is clustered and when that "
        "component is alone. Medians of three seeds. The two betweenness methods are too slow here, and are left out.",
    )
    for method in METHODS:
        options = accepted_options(method)
        if method in SLOW or not (
            method in GIVEN_K or method == "auto" or {"resolution", "inflation", "grid"} & {*options}
        ):
            continue
        row: dict[str, Any] = {"method": method}
        for name in ("cora", "citeseer"):
            whole, alone = labelled(name), labelled(name, whole=False)
            kept = graphs.largest_component(graphs.matrix(whole))[1]
            for title, graph, nodes in (("whole", whole, kept), ("alone", alone, slice(None))):
                found = [
                    tc.cluster(graphs.matrix(graph), method, n_clusters=true_count(whole), seed=seed, device=run.device)
                    for seed in (SEEDS if "seed" in options else SEEDS[:1])
                ]
                row[f"{name}, {title}"] = median(scores(alone, one.labels.cpu()[nodes])["AMI"] for one in found)
        report.add(row)
    shares = [row[f"{name}, whole"] / row[f"{name}, alone"] for row in report.rows for name in ("cora", "citeseer")]
    report.goal("whole over alone, lowest", min(shares), "≥", 0.9)
    return report


PARTS = [every_method, held_out, small_groups, steadiness, scales, planted, speed, small_components]
