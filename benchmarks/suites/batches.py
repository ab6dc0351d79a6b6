"""Ten thousand small graphs at once, and one alone."""

import random
from statistics import fmean
from typing import Any

import networkx as nx
import numpy as np

import torchclust as tc

from .. import planted
from ..cases import to_igraph
from ..report import Report
from ..runner import Case, Runner

N_GRAPHS = 10_000
LOOPED = 500  # of the graphs, from which the time of a loop over `mcl` is scaled up
CALLS = 500


def _labels(results: list[Any]) -> list[np.ndarray]:
    return [result.labels.cpu().numpy() for result in results]


def _batch(run: Runner, method: str, form: str) -> Case:
    graphs: Any = planted.small_graphs(N_GRAPHS)
    if form == "Graph objects":
        graphs = [tc.as_graph(matrix) for matrix in graphs]
    elif form == "a PyG Batch":
        import torch
        from torch_geometric.data import Batch, Data

        indices = (torch.from_numpy(np.stack(matrix.nonzero())).long() for matrix in graphs)
        members = [
            Data(edge_index=index, num_nodes=matrix.shape[0]) for index, matrix in zip(indices, graphs, strict=True)
        ]
        graphs = Batch.from_data_list(members)

    def warm_up() -> None:
        tc.cluster_batch(planted.small_graphs(300), method, device=run.device)

    return Case(lambda: tc.cluster_batch(graphs, method, device=run.device), warm_up, _labels)


def _of_30_nodes(run: Runner, method: str) -> Case:
    graphs = [tc.as_graph(nx.planted_partition_graph(3, 10, 0.5, 0.05, seed=seed)) for seed in range(N_GRAPHS)]
    return Case(
        lambda: tc.cluster_batch(graphs, method, device=run.device),
        lambda: tc.cluster_batch(graphs[:300], method),
        _labels,
    )


def _igraph_loop(_run: Runner) -> Case:
    graphs = [to_igraph(matrix) for matrix in planted.small_graphs(N_GRAPHS)]
    random.seed(0)
    return Case(lambda: [graph.community_leiden("modularity", n_iterations=2).membership for graph in graphs])


def _mcl_loop(_run: Runner) -> Case:
    graphs = [tc.as_graph(matrix) for matrix in planted.small_graphs(N_GRAPHS)[:LOOPED]]
    return Case(lambda: [tc.mcl(graph) for graph in graphs], lambda: tc.mcl(graphs[0]), _labels)


def _of_100_nodes() -> Any:
    return next(matrix for matrix in planted.small_graphs(2000) if matrix.shape[0] == 100)


def _one_of_ours(_run: Runner) -> Case:
    graph = tc.as_graph(_of_100_nodes())
    return Case(lambda: [tc.leiden(graph).n_clusters for _ in range(CALLS)], lambda: tc.leiden(graph))


def _one_of_igraph(_run: Runner) -> Case:
    graph = to_igraph(_of_100_nodes())
    return Case(lambda: [len(graph.community_leiden("modularity", n_iterations=2)) for _ in range(CALLS)])


def many(run: Runner) -> Report:
    report = Report(
        "Ten thousand graphs of 20 to 200 nodes",
        "Planted groups of about 20 nodes. igraph runs 2 iterations on one thread, on graphs that it has built "
        f"beforehand. The loop over `tc.mcl` is timed on the first {LOOPED} graphs, and scaled up.",
    )
    judges = [to_igraph(matrix) for matrix in planted.small_graphs(N_GRAPHS)]

    def add(job: str, seconds: float, labels: list[Any]) -> float:
        quality = fmean(judge.modularity(list(own)) for judge, own in zip(judges, labels, strict=False))
        report.add(
            {"job": job, "seconds": seconds, "mean Q": quality, "mean clusters": fmean(max(own) + 1 for own in labels)}
        )
        return quality

    peer = run(_igraph_loop)
    peer_quality = add("igraph's Leiden in a loop", peer.seconds, peer.value)
    for form in ("Graph objects", "a PyG Batch", "SciPy matrices"):
        mine = run(_batch, "leiden", form)
        quality = add(f"leiden on {form}", mine.seconds, mine.value)
        if form != "SciPy matrices":
            report.goal(f"{form}: times faster than igraph", peer.seconds / mine.seconds, "≥", 2)
    report.goal("mean Q over igraph's", quality / peer_quality, "≥", 1)
    looped, batched = run(_mcl_loop), run(_batch, "mcl", "Graph objects")
    add("tc.mcl in a loop", looped.seconds * N_GRAPHS / LOOPED, looped.value)
    add("mcl on Graph objects", batched.seconds, batched.value)
    report.goal("mcl: times faster than the loop", looped.seconds * N_GRAPHS / LOOPED / batched.seconds, "≥", 10)
    report.goal(
        "mcl: share of graphs with the loop's clusters", fmean(map(np.array_equal, looped.value, batched.value)), "≥", 1
    )
    return report


def one(run: Runner) -> Report:
    report = Report("One graph of 100 nodes", f"Leiden, on a graph that is already built; the mean of {CALLS} calls.")
    mine, peer = run(_one_of_ours), run(_one_of_igraph)
    for title, measured in (("torchclust", mine), ("igraph", peer)):
        report.add({"library": title, "milliseconds": 1000 * measured.seconds / CALLS})
    report.goal("time over igraph's", mine.seconds / peer.seconds, "≤", 4)
    return report


def default(run: Runner) -> Report:
    report = Report("Ten thousand graphs of 30 nodes", "Three planted groups each, in graphs that are already built.")
    for method in ("leiden", "auto"):
        measured = run(_of_30_nodes, method)
        ari = fmean(tc.metrics.ari(labels, np.arange(30) // 10) for labels in measured.value[:CALLS])
        report.add({"method": method, "seconds": measured.seconds, "mean ARI": ari})
    report.goal("auto's time over leiden's", report.rows[1]["seconds"] / report.rows[0]["seconds"], "≤", 20)
    return report


PARTS = [many, default, one]
