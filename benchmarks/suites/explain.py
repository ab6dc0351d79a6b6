"""Rules for the clusters of the yeast network."""

import math
import random
import time
from collections import Counter
from typing import NamedTuple

import torchclust as tc
from torchclust.api.explain import _matched
from torchclust.explain import search
from torchclust.explain.terms import Terms
from torchclust.io.ontology.read import read_annotations, read_ontology

from .. import graphs
from ..report import Report
from ..runner import Case, Runner

BEAM = 30
DEPTH = 10
MIN_GAIN = search.MIN_GAINS["likelihood"]


def _inputs(run: Runner) -> tuple[tc.Clustering, object, object]:
    result = tc.cluster(graphs.data_path("yeast/krogan2006_core.txt"), "mcl", device=run.device)
    return (
        result,
        graphs.data_path("yeast/gene_ontology.1_2.obo.gz"),
        graphs.data_path("yeast/gene_association.sgd.gz"),
    )


def _explained_share(result: tc.Clustering, rules: object) -> float:
    large = {label for label, size in enumerate(result.sizes.tolist()) if size >= 5}
    return len(large & set(rules["cluster"])) / len(large)


class Rule(NamedTuple):
    score: float
    cover: set[int]


def _refinements(rule: Rule, members: set[int], terms: list[set[int]], n_nodes: int) -> list[Rule]:
    size = len(members)
    inside = rule.cover & members
    needed = rule.score + MIN_GAIN
    fewest = max(2, needed / math.log(n_nodes / size))
    found = []
    for term in terms:
        positives = len(inside & term)
        if positives < fewest:
            continue
        cover = rule.cover & term
        own = positives / size
        overall = len(cover) / n_nodes
        if own <= overall:
            continue
        score = positives * math.log(own / overall)
        score += (size - positives) * math.log(max(1 - own, 1e-300) / (1 - overall))
        if score > needed:
            found.append(Rule(score, cover))
    return found


def _diverse(rules: list[Rule]) -> list[Rule]:
    ranked = sorted(rules, key=lambda rule: -rule.score)[: search.SHORTLIST * BEAM]
    merits = []
    for position, rule in enumerate(ranked):
        overlaps = (len(rule.cover & better.cover) / len(rule.cover | better.cover) for better in ranked[:position])
        overlap = max(overlaps, default=0)
        if overlap < 1:
            merits.append((-rule.score * (1 - search.OVERLAP_PENALTY * overlap), position))
    return [ranked[position] for _, position in sorted(merits)[:BEAM]]


def search_with_sets(members: set[int], covers: list[set[int]], n_nodes: int) -> list[Rule]:
    """The same beam search for one cluster, on Python's sets."""
    least_support = max(2, math.ceil(0.01 * len(members)))
    usable = [cover for cover in covers if len(cover & members) >= least_support]
    beam = []
    fresh = [Rule(0.0, set(range(n_nodes)))]
    for _ in range(DEPTH):
        found = [refined for rule in fresh for refined in _refinements(rule, members, usable, n_nodes)]
        old = {id(rule) for rule in beam}
        beam = _diverse(beam + found)
        fresh = [rule for rule in beam if id(rule) not in old]
        if not fresh:
            break
    return beam


def _whole(run: Runner) -> Case:
    result, *paths = _inputs(run)
    return Case(lambda: tc.explain_clusters(result, *paths).info)


def yeast(run: Runner) -> Report:
    report = Report(
        "Yeast",
        "MCL's clusters of the Krogan core network, and the whole Gene Ontology. "
        "Shares are of the clusters with five or more proteins.",
    )
    whole = run(_whole, repeats=1)
    result, ontology_path, annotations_path = _inputs(run)
    ontology, annotations = read_ontology(ontology_path), read_annotations(annotations_path)
    rules, labels = tc.explain_clusters(result, ontology, annotations), result.labels.tolist()
    random.Random(0).shuffle(labels)
    by_chance = tc.explain_clusters(dict(zip(result.nodes, labels, strict=True)), ontology, annotations)

    terms_of, label_of = _matched(result.nodes, annotations, ontology)[0], result.to_dict()
    nodes = range(len(terms_of))
    covers = [
        {node for node in nodes if bits >> node & 1}
        for bits in Terms.of(list(terms_of.values()), ontology.parents).covers
    ]
    clusters = [label_of[name] for name in terms_of]
    groups = [
        {node for node in nodes if clusters[node] == label} for label, size in Counter(clusters).items() if size >= 3
    ]
    started = time.perf_counter()
    for members in groups:
        search_with_sets(members, covers, len(nodes))
    peer_seconds = time.perf_counter() - started

    report.add(
        {
            "rules tried": rules.info["rules_tried"],
            "search seconds": rules.info["seconds"],
            "with Python sets": peer_seconds,
            "with reading the files": whole.seconds,
            "MB": whole.megabytes,
        }
    )
    report.goal("share with a significant rule", _explained_share(result, rules), "≥", 0.5)
    report.goal("the same after shuffling the labels", _explained_share(result, by_chance), "≤", 0.1)
    report.goal("search: times faster", peer_seconds / rules.info["seconds"], "≥", 20)
    report.goal("MB", whole.megabytes, "≤", 2000)
    return report


def by_method(run: Runner) -> Report:
    report = Report(
        "Rules for SCD's clusters",
        "The paper's last experiment, on the Krogan core network with the Gene Ontology. Shares are of the clusters "
        "with five or more proteins that have a significant rule, as found and after shuffling the labels.",
    )
    _, ontology_path, annotations_path = _inputs(run)
    knowledge = read_ontology(ontology_path), read_annotations(annotations_path)
    graph = tc.read_graph(graphs.data_path("yeast/krogan2006_core.txt"))
    for title, options in (("scd", {}), ("scd, refine=False", {"refine": False}), ("mcl", {})):
        result = tc.cluster(graph, title.partition(",")[0], device=run.device, **options)
        shuffled = dict(zip(result.nodes, random.Random(0).sample(result.labels.tolist(), graph.n_nodes), strict=True))
        row = {"method": title, "clusters of five": int((result.sizes >= 5).sum())}
        row["share with a rule"] = _explained_share(result, tc.explain_clusters(result, *knowledge))
        report.add(row | {"share by chance": _explained_share(result, tc.explain_clusters(shuffled, *knowledge))})
    return report


PARTS = [yeast, by_method]
