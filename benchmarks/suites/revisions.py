"""What is built on a first clustering: hierarchies, warm starts, consensus and overlap."""

from itertools import pairwise, product
from statistics import fmean
from typing import Any

import numpy as np
import scipy.sparse

import torchclust as tc

from .. import graphs, labelled, planted
from ..report import Report
from ..runner import Case, Runner

LIMIT = 10


def _our_hierarchy(run: Runner, name: str) -> Case:
    graph = tc.as_graph(graphs.matrix(name))

    def warm_up() -> None:
        tc.hierarchy(tc.generators.lfr(3000)[0], device=run.device)

    def ends(levels: list[Any]) -> tuple[Any, ...]:
        return levels[0].labels.cpu().numpy(), levels[-1].labels.cpu().numpy(), len(levels)

    return Case(lambda: tc.hierarchy(graph, max_cluster_size=LIMIT, device=run.device), warm_up, ends)


def _graspologic(_run: Runner, name: str) -> Case:
    import graspologic_native

    matrix = graphs.matrix(name)
    edges = [(str(one), str(other), 1.0) for one, other in zip(*scipy.sparse.triu(matrix).nonzero(), strict=True)]

    def ends(entries: list[Any]) -> tuple[Any, ...]:
        first, last = np.zeros((2, matrix.shape[0]), int)
        for entry in entries:
            if entry.level == 0:
                first[int(entry.node)] = entry.cluster
            if entry.is_final_cluster:
                last[int(entry.node)] = entry.cluster
        return first, last, max(entry.level for entry in entries) + 1

    # It splits the clusters that reach its limit.
    return Case(lambda: graspologic_native.hierarchical_leiden(edges, max_cluster_size=LIMIT + 1, seed=1), keep=ends)


def hierarchy(run: Runner) -> Report:
    report = Report(
        "A hierarchy down to ten nodes",
        "com-DBLP, beside graspologic-native's `hierarchical_leiden`, which is given its list of edges ready made. "
        "Coverage is the share of the edges inside the last level's clusters.",
    )
    name = graphs.weighted("com-DBLP")
    graph = tc.as_graph(graphs.matrix(name))
    mine, peer = run(_our_hierarchy, name), run(_graspologic, name)
    for title, measured in (("torchclust", mine), ("graspologic-native", peer)):
        first, last, n_levels = measured.value
        sizes = np.unique(last, return_counts=True)[1]
        row = {"library": title, "seconds": measured.seconds, "levels": n_levels}
        row |= {"first Q": tc.metrics.modularity(graph, first), "last clusters": len(sizes)}
        report.add(row | {"largest": int(sizes.max()), "coverage": tc.metrics.coverage(graph, last)})
    report.goal("times faster", peer.seconds / mine.seconds, "≥", 3)
    return report


def updates(_run: Runner) -> Report:
    report = Report(
        "Updating a hierarchy",
        "The nodes come in a random order, 1% more in each of twenty updates. Kept is the lowest share, in any update, "
        "of the communities that no new edge touches which keep their members and ids. The rest is of the last update.",
    )
    for name in (graphs.weighted("com-DBLP"), "ca-AstroPh", "Epinions"):
        matrix = graphs.matrix(name)
        edges = np.random.default_rng(0).permutation(matrix.shape[0])[
            np.column_stack(scipy.sparse.triu(matrix).nonzero())
        ]
        arrivals = edges.max(1)
        counts = [round(matrix.shape[0] / 1.01**step) for step in range(20, -1, -1)]
        levels = tc.hierarchy(tc.as_graph(edges[arrivals < counts[0]], n_nodes=counts[0]))
        kept = []
        for before, count in pairwise(counts):
            graph = tc.as_graph(edges[arrivals < count], n_nodes=count)
            earlier, levels = levels, tc.hierarchy(graph, initial=levels)
            touched = edges[(arrivals >= before) & (arrivals < count)].ravel()
            ids = [level.details["ids"][level.labels].numpy() for level in earlier]
            untouched = np.setdiff1d(ids, [own[touched[touched < before]] for own in ids])
            same = [level.details["ids"][np.array(level.details["status"]) == "unchanged"] for level in levels]
            kept.append(np.isin(untouched, np.concatenate(same)).mean())
        fresh = tc.hierarchy(graph)
        row = {"graph": graphs.title(name), "kept": float(min(kept))}
        row["first Q over a fresh run's"] = tc.metrics.modularity(graph, levels[0]) / tc.metrics.modularity(
            graph, fresh[0]
        )
        report.add(row | {"first clusters": levels[0].n_clusters, "in a fresh run": fresh[0].n_clusters})
    report.goal("lowest share kept", min(report.column("kept")), "≥", 0.9)
    report.goal("lowest Q over a fresh run's", min(report.column("first Q over a fresh run's")), "≥", 0.98)
    return report


def _after_change(run: Runner, name: str, start: str) -> Case:
    before, after = (tc.as_graph(edges).to(run.device) for edges in planted.changed(graphs.matrix(name), 0.01))
    earlier = tc.leiden(before)
    initial = {"none": None, "the earlier result": earlier, "a dictionary": earlier.to_dict()}[start]

    def cluster() -> Any:
        return tc.leiden(after, initial=initial)

    return Case(cluster, cluster, lambda found: (tc.metrics.modularity(after, found), found.n_clusters))


def warm_start(run: Runner) -> Report:
    report = Report("A warm start", "Leiden after 1% of the nodes and 1% of the edges have been replaced.")
    for name in (graphs.lfr(100_000), graphs.weighted("com-DBLP")):
        found = {start: run(_after_change, name, start) for start in ("none", "the earlier result", "a dictionary")}
        for start, (seconds, _, (quality, n_clusters)) in found.items():
            report.add(
                {
                    "graph": graphs.title(name),
                    "initial": start,
                    "seconds": seconds,
                    "Q": quality,
                    "clusters": n_clusters,
                }
            )
        cold, warm = found["none"], found["the earlier result"]
        if name.startswith("lfr"):
            report.goal("LFR-100k: time over a cold run's", warm.seconds / cold.seconds, "≤", 1 / 3)
            report.goal("LFR-100k: Q over a cold run's", warm.value[0] / cold.value[0], "≥", 0.999)
    return report


def misplaced(labels: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The nodes that are not in the cluster which holds most of their planted community."""
    shared = scipy.sparse.coo_array((np.ones(len(labels)), (truth, labels))).tocsr()
    return np.asarray(shared.argmax(axis=1)).ravel()[truth] != labels


def consensus(run: Runner) -> Report:
    from sklearn.metrics import roc_auc_score

    report = Report(
        "Consensus",
        "Means over the labelled graphs. The difference is 1 − ARI between two results from different seeds, for "
        "single runs over five such pairs. The AUC says how well low confidence picks out the nodes that are parted "
        "from most of their community, on LFR with 10,000 nodes and mixing 0.6.",
    )
    hard = graphs.lfr(10_000, 0.6)
    for method in ("leiden", "auto"):
        rows = []
        for name in map(labelled.labelled, labelled.NAMES):
            graph = tc.as_graph(graphs.matrix(name))
            singles = [tc.cluster(graph, method, seed=seed, device=run.device) for seed in range(10)]
            agreed = [tc.consensus(graph, method, seed=seed, device=run.device) for seed in (1, 2)]
            rows.append(
                {
                    "difference of single runs": fmean(
                        1 - tc.metrics.ari(*singles[at : at + 2]) for at in range(0, 10, 2)
                    ),
                    "of consensus results": 1 - tc.metrics.ari(*agreed),
                    "AMI of single runs": fmean(labelled.scores(name, found.labels.cpu())["AMI"] for found in singles),
                    "AMI of consensus": fmean(labelled.scores(name, found.labels.cpu())["AMI"] for found in agreed),
                    "clusters, consensus over single": agreed[0].n_clusters
                    / fmean(found.n_clusters for found in singles),
                }
            )
            report.data.append({"method": method, "graph": name, **rows[-1]})
        means = {title: fmean(row[title] for row in rows) for title in rows[0]}
        result = tc.consensus(graphs.matrix(hard), method, device=run.device)
        is_wrong = misplaced(result.labels.cpu().numpy(), graphs.truth(hard))
        area = roc_auc_score(is_wrong, -result.details["confidence"].cpu().numpy())
        report.add({"method": method, **means, "misplaced share": float(is_wrong.mean()), "AUC": area})
        report.goal(
            f"{method}: difference over that of single runs",
            means["of consensus results"] / means["difference of single runs"],
            "≤",
            0.5,
        )
        report.goal(f"{method}: AUC", area, "≥", 0.8)
    return report


def _many_runs(run: Runner, name: str, method: str, agrees: bool) -> Case:
    graph = tc.as_graph(graphs.matrix(name)).to(run.device)

    def cluster(on: Any) -> Any:
        return [tc.consensus(on, method)] if agrees else [tc.cluster(on, method, seed=seed) for seed in range(20)]

    small = tc.generators.lfr(1000, mixing=0.6)[0].to(run.device)
    return Case(lambda: cluster(graph), lambda: cluster(small), lambda found: found[0].sizes.tolist())


def cost(run: Runner) -> Report:
    report = Report(
        "The cost of a consensus",
        "Random graphs with five edges for each node, on which the runs agree least, beside 20 runs that are kept.",
    )
    for n_nodes, method in product((2000, 20_000), ("leiden", "auto", "label_propagation")):
        graph = tc.generators.planted_partition(n_nodes, 1, mean_degree=10, mixing=0)[0]
        name = graphs.store(f"random-{n_nodes}", graph.to_scipy())
        runs, agreed = (run(_many_runs, name, method, agrees) for agrees in (False, True))
        row = {"nodes": n_nodes, "method": method, "seconds": agreed.seconds, "runs: seconds": runs.seconds}
        row |= {"MB": agreed.megabytes, "runs: MB": runs.megabytes}
        report.add(row | {"clusters": len(agreed.value), "runs: clusters": len(runs.value)})
    for unit in ("seconds", "MB"):
        report.goal(f"{unit} over the runs'", max(row[unit] / row[f"runs: {unit}"] for row in report.rows), "≤", 3)
    return report


def _on_star(run: Runner, n_leaves: int, limits: dict[str, int]) -> Case:
    def cluster(count: int) -> Any:
        leaves = np.arange(1, count + 1)
        return tc.cluster(np.column_stack([0 * leaves, leaves]), "leiden", device=run.device, **limits)

    return Case(lambda: cluster(n_leaves), lambda: cluster(n_leaves))


def hub(run: Runner) -> Report:
    report = Report("Both limits on size at a hub", "A star, with clusters of 2 nodes to a twentieth of the leaves.")
    for n_leaves in (100_000, 1_000_000):
        upper = {"max_cluster_size": n_leaves // 20}
        alone, both = (run(_on_star, n_leaves, limits).seconds for limits in (upper, upper | {"min_cluster_size": 2}))
        report.add({"leaves": n_leaves, "seconds": both, "with the upper limit alone": alone})
    small, large = report.column("seconds")
    report.goal("growth of time", large / small, "≤", 15)
    return report


def _sets(path: str) -> list[set[str]]:
    return [set(line.split()) for line in graphs.data_path(path).read_text().splitlines()]


def overlap(_run: Runner) -> Report:
    report = Report(
        "Overlap",
        "The best-match F1 of a partition, and of the same with overlap. In the planted graph a tenth of the nodes "
        "have two groups. Krogan's proteins are scored against the CYC2008 complexes.",
    )
    cases = {
        "planted": planted.overlapping(),
        "Krogan": (graphs.data_path(graphs.WEIGHTED["Krogan"]), _sets("yeast/CYC2008_complexes.txt")),
        "amazon_sample": (
            graphs.data_path("../labelled/amazon_sample/edges.tsv.gz"),
            _sets("../labelled/amazon_sample/overlapping_groups.txt"),
        ),
    }
    for name, (data, truth) in cases.items():
        graph = tc.as_graph(data)
        for method in ("auto", "mcl"):
            result = tc.cluster(graph, method)
            widened = tc.overlapping_communities(graph, result)
            before, after = (tc.metrics.best_match_f1(found, truth) for found in (result, widened))
            row = {"graph": name, "method": method, "F1": before, "F1 with overlap": after}
            report.add(row | {"memberships per node": sum(map(len, widened)) / graph.n_nodes})
            if (name, method) == ("planted", "auto"):
                report.goal("planted: gain in F1", after - before, "≥", 0.01)
    return report


PARTS = [hierarchy, updates, warm_start, consensus, cost, hub, overlap]
