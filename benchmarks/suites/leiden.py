"""Leiden on large graphs: beside its peers, by threads, by size, over resolutions, and as a device would see it."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from statistics import fmean, geometric_mean, median
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse
import torch

import torchclust as tc
from torchclust.core.labels import connected_parts
from torchclust_kernels.runtime.threads import map_blocks

from .. import graphs
from ..cases import igraph_leiden, ours
from ..labelled import labelled
from ..report import Report
from ..runner import Case, Runner
from .launches import counted

N_TURNS = 5
RESOLUTIONS = [0.25, 0.5, 1, 2, 4]


def _large() -> list[str]:
    return [*(graphs.weighted(name) for name in graphs.LARGE), graphs.lfr(1_000_000)]


def _plm(run: Runner, name: str) -> Case:
    import networkit

    networkit.setNumberOfThreads(run.threads)
    upper = scipy.sparse.triu(graphs.matrix(name)).tocoo()
    ends, is_weighted = (upper.row.astype(np.uint64), upper.col.astype(np.uint64)), bool((upper.data != 1).any())
    graph = networkit.GraphFromCoo((upper.data, ends) if is_weighted else ends, n=upper.shape[0], weighted=is_weighted)
    return Case(lambda: networkit.community.PLM(graph).run(), keep=lambda found: found.getPartition().getVector())


def peers(run: Runner) -> Report:
    report = Report(
        "Beside igraph and NetworKit",
        "Whole graphs with their weights, beside igraph's Leiden (2 iterations, one thread) and NetworKit's PLM. "
        f"Times are medians, and the modularity Q is a mean, of {N_TURNS} seeds; igraph has one on LFR-1M. "
        "Leiden and PLM take turns.",
    )
    n_broken = 0
    for name in _large():
        graph = tc.as_graph(graphs.matrix(name))
        turns = [(run(ours, name, "leiden", seed=seed), run(_plm, name)) for seed in range(N_TURNS)]
        mine, plm = zip(*turns, strict=True)
        igraph = [run(igraph_leiden, name, seed, repeats=1) for seed in range(N_TURNS if graph.n_nodes < 10**6 else 1)]
        found = [torch.from_numpy(measured.value[0]) for measured in mine]
        n_broken += sum(len(connected_parts(graph._adjacency, own).unique()) - len(own.unique()) for own in found)
        row = {"graph": graphs.title(name), "seconds": median(measured.seconds for measured in mine)}
        row["Q"] = fmean(tc.metrics.modularity(graph, labels) for labels in found)
        row |= {"clusters": int(found[0].max()) + 1, "largest share": float((found[0] == 0).float().mean())}
        row["MB"] = mine[0].megabytes
        for peer, runs in (("igraph", igraph), ("PLM", plm)):
            row[f"{peer} seconds"] = median(measured.seconds for measured in runs)
            row[f"{peer} Q"] = fmean(tc.metrics.modularity(graph, measured.value) for measured in runs)
        report.add(row)
    speed = geometric_mean(row["PLM seconds"] / row["seconds"] for row in report.rows)
    report.goal("times faster than PLM, geometric mean", speed, "≥", 3.5)
    report.goal("Q over igraph's, lowest", min(row["Q"] / row["igraph Q"] for row in report.rows), "≥", 0.999)
    report.goal("clusters that are not connected", n_broken, "≤", 0)
    return report


def _serial_share(runner: Runner, name: str) -> Case:
    """One thread does the blocks that eight would get. All else counts as serial, torch's operations included."""
    case, spread = ours(runner, name, "leiden"), []

    def in_series(work: Callable[..., Any], total: int, size: int, scratch: Callable[[], tuple] = tuple) -> list[Any]:
        started, buffers = time.perf_counter(), scratch()
        results = [work(start, min(start + size, total), *buffers) for start in range(0, total, size)]
        spread.append((time.perf_counter() - started) * (len(results) > 1))
        return results

    def measure() -> float:
        with ExitStack() as patches:
            patches.enter_context(mock.patch("torch.get_num_threads", lambda: 8))
            users = [module for module in [*sys.modules.values()] if vars(module).get("map_blocks") is map_blocks]
            for module in users:  # listed first, since this module is one of them
                patches.enter_context(mock.patch.object(module, "map_blocks", in_series))
            spread.clear()
            seconds = case.run().info["seconds"]
        return 1 - sum(spread) / seconds

    return Case(lambda: median(measure() for _ in range(3)), case.run)


def _in_turns(runner: Runner, name: str) -> Case:
    """The cases take turns in one process, so that a change in the machine's speed meets all alike."""
    leiden, auto = ours(runner, name, "leiden"), ours(runner, name, "auto")

    def seconds(case: Case, n_threads: int, n_copies: int = 1) -> float:
        torch.set_num_threads(n_threads)
        started = time.perf_counter()
        with ThreadPoolExecutor(n_copies) as pool:
            for _ in range(n_copies - 1):
                pool.submit(case.run)
            case.run()
        return (time.perf_counter() - started) / n_copies

    def measure() -> list[float]:
        cases = (leiden, 1), (leiden, runner.threads), (leiden, 1, runner.threads), (auto, runner.threads)
        leiden.run()
        rounds = [[seconds(*case) for case in cases] for _ in range(3 if graphs.title(name) == "LFR-1M" else 9)]
        return np.median(rounds, axis=0).tolist()

    return Case(measure, auto.warm_up)


def threads(run: Runner) -> Report:
    report = Report(
        "Threads and size",
        "The machine's ceiling is what it gains by running a one-thread job on each core at once. The serial share is "
        "the part of one thread's time that lies outside the blocks that eight threads would share. `auto` runs on "
        "all threads.",
    )
    alone = run._replace(threads=1)
    for name in [graphs.lfr(100_000), *_large()]:
        one, all_, apart, auto = run(_in_turns, name, repeats=1).value
        row = {"graph": graphs.title(name), "one thread": one, "all threads": all_, "times faster": one / all_}
        row |= {"ceiling": one / apart, "serial share": alone(_serial_share, name, repeats=1).value}
        report.add(row | {"auto": auto, "auto over leiden": auto / all_})
    small, *large = report.rows
    report.goal("times faster, without LFR-100k", geometric_mean(row["times faster"] for row in large), "≥", 1.6)
    report.goal("serial share, highest of those", max(row["serial share"] for row in large), "≤", 0.1)
    report.goal("auto over leiden, highest", max(row["auto over leiden"] for row in large), "≤", 8)
    for method, column in (("leiden", "all threads"), ("auto", "auto")):
        report.goal(f"{method}: growth from LFR-100k to LFR-1M", large[-1][column] / small[column], "≤", 15)
    return report


def resolution_path(run: Runner) -> Report:
    report = Report(
        "A sweep over resolutions",
        f"`sweep` over the resolutions {RESOLUTIONS}, beside a run of its own for each. The times are those of the "
        "method, without the table's metrics. The last column shows how much another seed can lose.",
    )
    tc.leiden(graphs.matrix(graphs.lfr(100_000)))  # loads the kernels
    for name in [*_large()[:3], "ca-HepPh", labelled("facebook_pages"), labelled("fb_hopkins")]:
        graph = tc.as_graph(graphs.matrix(name)).to(run.device)
        swept = tc.sweep(graph, "leiden", resolution=RESOLUTIONS, device=run.device)["result"]
        own, again = ([tc.leiden(graph, resolution=value, seed=seed) for value in RESOLUTIONS] for seed in (0, 1))
        row = {"graph": graphs.title(name)}
        for title, results in (("sweep, seconds", swept), ("own runs, seconds", own)):
            row[title] = sum(result.info["seconds"] for result in results)
        for title, results in (("quality over an own run's, lowest", swept), ("the same for another seed", again)):
            row[title] = min(
                one.info["quality"] / other.info["quality"] for one, other in zip(results, own, strict=True)
            )
        report.add(row)
    report.goal("quality over an own run's", min(report.column("quality over an own run's, lowest")), "≥", 0.99)
    return report


def launches(run: Runner) -> Report:
    report = Report(
        "What a device is asked to do",
        "Counted on the simulated device for LFR with 20,000 nodes. A launch is a torch operation other than a view, "
        "or a Triton kernel. These are counts, not times.",
    )
    for path in ("torch", "Triton"):
        cost = run(counted, graphs.lfr(20_000), "leiden", path == "Triton", repeats=1).value
        report.add({"path": path, "launches": cost.launches.total(), "waits": cost.waits})
    by_torch, by_triton = report.rows
    report.goal("torch: launches", by_torch["launches"], "≤", 9000)
    report.goal("Triton: launches", by_triton["launches"], "≤", 3000)
    report.goal("Triton: waits", by_triton["waits"], "≤", 200)
    return report


PARTS = [peers, threads, resolution_path, launches]
