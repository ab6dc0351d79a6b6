"""`tc.mcl` beside the `mcl` program."""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import Any

from sklearn.metrics import adjusted_rand_score

import torchclust as tc

from .. import graphs
from ..cases import mcl_program, ours
from ..report import Report
from ..runner import Runner

MODES = {"default": {}, "exact": {"exact": True}, "torch path": {"kernels": "reference"}}


def _beside_mcl(run: Runner, report: Report, name: str, inflation: float, modes: dict[str, dict[str, Any]]) -> None:
    peer = mcl_program(run, name, inflation)
    for mode, options in modes.items():
        mine = run(ours, name, "mcl", inflation=inflation, **options)
        labels = mine.value[0]
        row = {"graph": graphs.title(name), "inflation": inflation, "mode": mode}
        row |= {"seconds": mine.seconds, "mcl seconds": peer.seconds, "times faster": peer.seconds / mine.seconds}
        row |= {"ARI": adjusted_rand_score(peer.value, labels), "clusters": int(labels.max()) + 1}
        row |= {"largest share": float((labels == 0).mean()), "MB": mine.megabytes, "mcl MB": peer.megabytes}
        report.add(row)


def _speed(rows: list[dict[str, Any]]) -> float:
    return geometric_mean(row["times faster"] for row in rows)


def _by_mode(report: Report) -> Iterator[list[dict[str, Any]]]:
    return ([row for row in report.rows if row["mode"] == mode] for mode in MODES)


def proteins(run: Runner) -> Report:
    report = Report(
        "A protein similarity graph",
        "All 58,186 proteins of 35 lactobacilli, with 1.4 million bit scores. The torch path runs with `exact=True`. "
        "ARI is the agreement with the clusters of `mcl`, whose reading and writing are not counted.",
    )
    modes = MODES | {"torch path": MODES["torch path"] | MODES["exact"]}
    for inflation in (1.2, 1.5, 2):
        _beside_mcl(run, report, graphs.weighted("lactobacilli"), inflation, modes)
    _, exact, torch_path = _by_mode(report)
    report.goal("exact: times faster, geometric mean", _speed(exact), "≥", 10)
    report.goal("exact, the further aim: times faster", _speed(exact), "≥", 30)
    report.goal("torch path: times faster, geometric mean", _speed(torch_path), "≥", 4)
    report.goal("exact and torch path: lowest ARI", min(row["ARI"] for row in exact + torch_path), "≥", 1)
    report.goal("memory over mcl's, highest", max(row["MB"] / row["mcl MB"] for row in report.rows), "≤", 2)
    return report


def distant_proteins(run: Runner) -> Report:
    report = Report(
        "A sparser one",
        "All 64,730 proteins of 15 distant species, with 374,000 scores.",
    )
    for inflation in (1.2, 1.5, 2):
        _beside_mcl(run, report, graphs.weighted("distant proteomes"), inflation, {"default": {}})
    return report


def against_mcl(run: Runner) -> Report:
    report = Report(
        "Co-authorship graphs and LFR",
        "The result file also has the torch path, in the default mode. "
        "ARI is the agreement with the clusters of `mcl`, whose reading and writing are not counted.",
    )
    for name in ["ca-HepTh", "ca-HepPh", "ca-AstroPh", graphs.lfr(100_000)]:
        _beside_mcl(run, report, name, 2, MODES)
    default, exact, torch_path = _by_mode(report)
    report.goal("default: times faster, geometric mean", _speed(default), "≥", 25)
    report.goal("default: lowest ARI", min(row["ARI"] for row in default), "≥", 0.999)
    report.goal("default: memory on LFR-100k over mcl's", default[-1]["MB"] / default[-1]["mcl MB"], "≤", 1.5)
    report.goal("exact: times faster, geometric mean", _speed(exact), "≥", 3)
    report.goal("exact: lowest ARI", min(row["ARI"] for row in exact), "≥", 0.999)
    report.goal("torch path: times faster, geometric mean", _speed(torch_path), "≥", 1)
    return report


def default_mode(run: Runner) -> Report:
    report = Report(
        "The default mode against the exact one",
        "Each cell is the lowest ARI between the two modes, over the weights as given, their square roots, their "
        "squares, and their ratio to the two ends' best hits. In brackets is the default's speed over the exact "
        "mode's, summed over those. Below inflation 1.6 the two modes do the same work.",
    )
    agreements = []
    cases = {name: [graphs.weighted(name, way) for way in graphs.REWEIGHTINGS] for name in graphs.WEIGHTED}
    tc.mcl(graphs.matrix("ca-HepTh"))  # loads the kernels
    for title, names in (cases | {"ca-HepTh": ["ca-HepTh"]}).items():
        loaded, row = [tc.as_graph(graphs.matrix(name)).to(run.device) for name in names], {"graph": title}
        for inflation in (1.1, 1.2, 1.4, 1.5, 1.7, 2, 3, 5):
            default, exact = ([tc.mcl(graph, inflation=inflation, exact=e) for graph in loaded] for e in (False, True))
            agreements.append(min(map(tc.metrics.ari, default, exact)))
            speed = sum(result.info["seconds"] for result in exact) / sum(result.info["seconds"] for result in default)
            row[f"I = {inflation}"] = f"{agreements[-1]:.4f} ({speed:.1f}×)"
        report.add(row)
    report.goal("lowest ARI", min(agreements), "≥", 0.995)
    return report


def scaling(run: Runner) -> Report:
    report = Report("Growth with size", "Default settings.")
    small, large = (run(ours, graphs.lfr(n_nodes), "mcl") for n_nodes in (20_000, 200_000))
    for title, measured in (("LFR-20k", small), ("LFR-200k", large)):
        report.add({"graph": title, "seconds": measured.seconds, "MB": measured.megabytes})
    report.goal("growth of time", large.seconds / small.seconds, "≤", 15)
    report.goal("growth of memory", large.megabytes / small.megabytes, "≤", 15)
    return report


PARTS = [proteins, distant_proteins, against_mcl, default_mode, scaling]
