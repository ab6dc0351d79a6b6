"""The experiments of the Hippocluster paper."""

from contextlib import nullcontext
from statistics import median
from unittest import mock

import numpy as np

import torchclust as tc
from torchclust.methods.walks import hippocluster

from .. import graphs
from ..cases import igraph_leiden, ours
from ..pictures import panels
from ..report import Report
from ..runner import Runner

SEEDS = range(5)
SETTING = "LFR with the paper's mixing 0.1 and communities of 20 to 50, at mean degree 15, with the true k."
UNSETTLED = "without settling on the graph"
VARIANTS = {
    "hippocluster": ("hippocluster", {}),
    UNSETTLED: ("hippocluster", {}),
    "refine=False": ("hippocluster", {"refine": False}),
    "restrained_walks": ("restrained_walks", {}),
    "k_algorithm": ("k_algorithm", {}),
}


def _paper_graph(n_nodes: int) -> str:
    return graphs.lfr(n_nodes, 0.1, (20, 50), (15, 40), size_exponent=1.1)


def _k(name: str) -> int:
    return len(np.unique(graphs.truth(name)))


def _medians(run: Runner, name: str, variant: str, seeds: range = SEEDS, **extra: float) -> dict[str, float]:
    graph, (method, options) = tc.as_graph(graphs.matrix(name)).to(run.device), VARIANTS[variant]
    options = options | extra | ({} if method == "restrained_walks" else {"n_clusters": _k(name)})
    with (
        mock.patch.object(hippocluster, "with_borders_moved", lambda _, labels, __: labels)
        if variant == UNSETTLED
        else nullcontext()
    ):
        results = [tc.cluster(graph, method, seed=seed, device=run.device, **options) for seed in seeds]
    return {
        "NMI": median(tc.metrics.nmi(result, graphs.truth(name)) for result in results),
        "stored weights per node": median(
            result.info.get("stored_weights", graph.n_nodes) / graph.n_nodes for result in results
        ),
        "seconds": median(result.info["seconds"] for result in results),
    }


def by_size(run: Runner) -> Report:
    report = Report(
        "By graph size",
        f"{SETTING} Medians of five seeds; the two comparators run with one seed at 100,000 nodes.",
    )
    for n_nodes in (2000, 10_000, 100_000):
        for variant, (method, _) in VARIANTS.items():
            seeds = SEEDS if method == "hippocluster" or n_nodes < 100_000 else range(1)
            report.add({"nodes": n_nodes, "method": variant, **_medians(run, _paper_graph(n_nodes), variant, seeds)})
    defaults = [row for row in report.rows if row["method"] == "hippocluster"]
    report.goal("refine=False: NMI at 2,000 nodes and 4 walks per node", report.rows[2]["NMI"], "≥", 0.9)
    report.goal("lowest NMI", min(row["NMI"] for row in defaults), "≥", 0.98)
    report.goal("NMI on LFR-100k", _medians(run, graphs.lfr(100_000), "hippocluster")["NMI"], "≥", 0.95)
    report.goal("most stored weights per node", max(row["stored weights per node"] for row in defaults), "≤", 10)
    with panels(report, "hippocluster-size.png", 3) as axes:
        for ax, column in zip(axes, ("NMI", "stored weights per node", "seconds"), strict=True):
            for variant in VARIANTS:
                ax.plot(
                    *zip(
                        *((row["nodes"], row[column]) for row in report.rows if row["method"] == variant),
                        strict=True,
                    ),
                    ".-",
                    label=variant,
                )
            ax.set(xlabel="nodes", ylabel=column, xscale="log", yscale="log" if column == "seconds" else "linear")
    return report


def cost(run: Runner) -> Report:
    report = Report("Against igraph's Leiden", f"{SETTING} Leiden runs 2 iterations.")
    for name in map(_paper_graph, (10_000, 100_000)):
        mine = run(ours, name, "hippocluster", n_clusters=_k(name))
        report.add(
            {
                "graph": graphs.title(name),
                "seconds": mine.seconds,
                "MB": mine.megabytes,
                "igraph seconds": run(igraph_leiden, name).seconds,
            }
        )
    small, large = report.rows
    for row, least in ((small, 1), (large, 3)):
        report.goal(f"{row['graph']}: times faster than igraph", row["igraph seconds"] / row["seconds"], "≥", least)
    report.goal("growth of time", large["seconds"] / small["seconds"], "≤", 15)
    report.goal("growth of memory", large["MB"] / small["MB"], "≤", 15)
    return report


def few_walks(run: Runner) -> Report:
    report = Report("By the number of walks", f"{SETTING} NMI on 2,000 nodes, medians of five seeds.")
    variants = list(VARIANTS)[:4]
    for count in (1, 2, 4, 8, 16, 40):
        report.add(
            {"walks per node": count}
            | {variant: _medians(run, _paper_graph(2000), variant, walks_per_node=count)["NMI"] for variant in variants}
        )
    with panels(report, "hippocluster-walks.png", 1) as (ax,):
        for variant in variants:
            ax.semilogx(report.column("walks per node"), report.column(variant), ".-", label=variant)
        ax.set(xlabel="walks per node", ylabel="NMI")
    return report


def _changing(run: Runner, seed: int, refine: bool) -> list[float]:
    """100 batches on the graph, 100 without a tenth of its nodes, and 100 with new nodes in their position."""
    name, generator = _paper_graph(2000), np.random.default_rng(seed)
    edges, truth = np.column_stack(graphs.matrix(name).nonzero()), graphs.truth(name)
    lost = generator.choice(2000, 200, replace=False)
    kept, stayed = edges[~np.isin(edges, lost).any(1)], np.setdiff1d(np.arange(2000), lost)
    arrivals = [
        (
            2000 + node,
            generator.choice(stayed[truth[stayed] == truth[node]] if generator.random() > 0.1 else stayed),
        )
        for node in lost
        for _ in range(15)
    ]
    model, curve = tc.Hippocluster(_k(name), seed=seed, refine=refine, device=run.device), []
    for graph in map(tc.as_graph, (edges, kept, np.vstack([kept, arrivals]))):
        for _ in range(20):
            result = model.partial_fit(graph, n_batches=5).clustering()
            curve.append(tc.metrics.nmi(result, truth[np.array(result.nodes) % 2000]))
    return curve


def changes(run: Runner) -> Report:
    report = Report(
        "A changing graph",
        f"{SETTING} Of 2,000 nodes a tenth are removed after 100 batches, "
        "and replaced after 200. NMI, medians of five seeds.",
    )
    with panels(report, "hippocluster-changes.png", 1) as (ax,):
        for refine in (True, False):
            curve = np.median([_changing(run, seed, refine) for seed in SEEDS], 0)
            report.add(
                {
                    "refine": str(refine),
                    "before": curve[19],
                    "after removal": curve[39],
                    "after replacement": curve[59],
                }
            )
            ax.plot(range(5, 301, 5), curve, label=f"refine={refine}")
        ax.set(xlabel="batches", ylabel="NMI", xticks=[0, 100, 200, 300])
    first = report.rows[0]
    report.goal(
        "loss of NMI 100 batches after a change",
        max(first["before"] - first["after removal"], first["after removal"] - first["after replacement"], 0),
        "≤",
        0.02,
    )
    return report


PARTS = [by_size, cost, few_walks, changes]
