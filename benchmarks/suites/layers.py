"""DMultiMOGA."""

import random
from collections import defaultdict
from functools import partial
from statistics import fmean
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np
import torch
from sklearn.metrics import normalized_mutual_info_score

import torchclust as tc
from torchclust.methods.multilayer.population import Layer
from torchclust.methods.multilayer.search import Breeding, Front, next_generation, survivors

from .. import graphs
from ..labelled import labels_by_name
from ..report import Report
from ..runner import Case, Runner


def _planted_layer(truth: np.ndarray, degree: float, mixing: float, generator: np.random.Generator) -> np.ndarray:
    inside = truth[:, None] == truth
    odds = np.where(inside, degree * (1 - mixing) / inside.sum(1).mean(), degree * mixing / (~inside).sum(1).mean())
    return np.triu(generator.random(odds.shape) < odds, 1)


def drifting(
    n_nodes: int,
    n_clusters: int,
    layers: list[tuple[float, float]],
    n_steps: int = 10,
    moving: float = 0.1,
    seed: int = 0,
) -> tuple[list[list[np.ndarray]], list[np.ndarray]]:
    """Snapshots as adjacency matrices. A layer is a degree and a mixing; at each step some nodes change community."""
    generator, truth = np.random.default_rng(seed), np.arange(n_nodes) % n_clusters
    snapshots, truths = [], []
    for _ in range(n_steps):
        snapshots.append([_planted_layer(truth, *layer, generator) for layer in layers])
        truths.append(truth.copy())
        movers = generator.choice(n_nodes, int(moving * n_nodes), replace=False)
        truth[movers] = (truth[movers] + generator.integers(1, n_clusters, len(movers))) % n_clusters
    return snapshots, truths


def _founders_only(layer: Layer, reference: Any, founders: list[Any], breeding: Breeding, _seed: int) -> Any:
    """In place of the genetic search."""
    genes = torch.stack([layer.encode(labels) for labels in founders]) if founders else layer.random(1, 0)
    generation = survivors(layer, reference, genes, None, breeding.population)
    return Front(generation.labels, generation.scores), 0, True


def _with_dissent(seed: int) -> tuple[list[list[np.ndarray]], list[np.ndarray]]:
    snapshots, truths = drifting(256, 4, [(8, 0.2)] * 2, 3, seed=seed)
    generator = np.random.default_rng(seed + 100)
    other = generator.permutation(truths[0])
    return [[first, _planted_layer(other, 30, 0.2, generator), last] for first, last in snapshots], truths


def search(run: Runner) -> Report:
    report = Report(
        "Where the search pays",
        "256 nodes in four communities; mean AMI over the snapshots of three draws. Without the search, each layer's "
        "front is only its founders, or one random partition. Unseeded is `leiden_seeding=False`. "
        "The last column is the best partition on any front, picked by the truth.",
    )
    cases = {
        "three faint layers that agree": lambda seed: drifting(256, 4, [(8, 0.45)] * 3, 3, seed=seed),
        "one faint layer, eight snapshots": lambda seed: drifting(256, 4, [(10, 0.45)], 8, 0.02, seed),
        "a dense layer of noise between two": lambda seed: drifting(
            256, 4, [(8, 0.25), (40, 0.75), (8, 0.25)], 3, seed=seed
        ),
        "a dense layer of other communities between two": _with_dissent,
    }
    for title, make in cases.items():
        found: dict[str, list[float]] = defaultdict(list)
        for snapshots, truths in map(make, range(3)):
            results = {"Leiden on the union": [tc.leiden(sum(1.0 * layer for layer in layers)) for layers in snapshots]}
            with mock.patch("torchclust.methods.multilayer.dmultimoga.evolve", _founders_only):
                results["without the search"] = tc.dmultimoga(snapshots, device=run.device)
            results["default"] = tc.dmultimoga(snapshots, device=run.device)
            results["refine=False"] = tc.dmultimoga(snapshots, refine=False, device=run.device)
            unseeded = partial(tc.dmultimoga, snapshots, leiden_seeding=False, device=run.device)
            with mock.patch("torchclust.methods.multilayer.dmultimoga.evolve", _founders_only):
                results["unseeded, without the search"] = unseeded()
            results["unseeded"] = unseeded()
            for column, steps in results.items():
                found[column] += map(tc.metrics.ami, steps, truths)
            for step, truth in zip(results["default"], truths, strict=True):
                members = torch.cat([front["labels"] for front in step.details["pareto_fronts"]])
                found["best on a front"].append(max(tc.metrics.ami(labels, truth) for labels in members))
        report.add({"network": title} | {column: fmean(values) for column, values in found.items()})
    return report


def planted(run: Runner) -> Report:
    report = Report(
        "Planted networks",
        "Three layers and ten snapshots; a tenth of the nodes move at each step. "
        "Mean NMI, beside Leiden on each layer alone.",
    )
    cases = [
        (128, 4, 16, 0.3, True, 0.95),
        (1000, 10, 16, 0.3, True, 0.95),
        (128, 4, 16, 0.3, False, 0.9),
        (128, 4, 8, 0.45, True, None),
    ]
    for n_nodes, n_clusters, degree, mixing, seeding, least in cases:
        snapshots, truths = drifting(n_nodes, n_clusters, [(degree, mixing)] * 3)
        steps = tc.dmultimoga(snapshots, leiden_seeding=seeding, device=run.device)
        score = fmean(map(tc.metrics.nmi, steps, truths))
        alone = fmean(
            tc.metrics.nmi(tc.leiden(layer), truth)
            for layers, truth in zip(snapshots, truths, strict=True)
            for layer in layers
        )
        row = {
            "nodes": n_nodes,
            "degree": degree,
            "mixing": mixing,
            "Leiden seeding": str(seeding),
            "NMI": score,
            "each layer alone": alone,
        }
        report.add(row | {"seconds": sum(step.info["seconds"] for step in steps)})
        if least:
            report.goal(f"{n_nodes:,} nodes{'' if seeding else ', no seeding'}: NMI", score, "≥", least)
        else:
            report.goal("noisy layers: NMI above each layer alone", score - alone, "≥", 0)
    return report


def _igraph(graph: tc.Graph, names: list[str]) -> Any:
    import igraph

    entries, position = graph.to_scipy().tocoo(), {name: index for index, name in enumerate(names)}
    upper = [
        (position[graph.nodes[row]], position[graph.nodes[col]], weight)
        for row, col, weight in zip(entries.row, entries.col, entries.data, strict=True)
        if row < col
    ]
    return igraph.Graph(
        len(names),
        [edge[:2] for edge in upper],
        vertex_attrs={"id": names},
        edge_attrs={"weight": [edge[2] for edge in upper]},
    )


def _score(label_of: dict[str, Any], truth: dict[str, str]) -> float:
    names = [name for name in label_of if name in truth]
    return tc.metrics.nmi([label_of[name] for name in names], [truth[name] for name in names])


def real(run: Runner) -> Report:
    import leidenalg

    report = Report(
        "Real networks",
        "NMI with the research groups (actors with exactly one), and with the pupils' classes, "
        "hour by hour. The peer is leidenalg's multiplex or temporal method.",
    )
    path, kind = graphs.data_path("aucs/aucs.mpx"), leidenalg.ModularityVertexPartition
    actors = [
        line.split(",")
        for line in path.read_text().partition("#ACTORS")[2].partition("#")[0].split("\n")
        if line.strip()
    ]
    groups = {name: group for name, group, *_ in actors if group != "NA" and "/" not in group}
    snapshots = tc.read_layers(path)
    (step,) = tc.dmultimoga(snapshots, device=run.device)
    peer, _ = leidenalg.find_partition_multiplex([_igraph(layer, step.nodes) for layer in snapshots[0]], kind, seed=1)
    report.add(
        {
            "network": "AUCS",
            "NMI": _score(step.to_dict(), groups),
            "leidenalg": _score(dict(zip(step.nodes, peer, strict=True)), groups),
        }
    )
    report.goal("AUCS: NMI", report.rows[0]["NMI"], "≥", 0.8)

    classes = {name: group for name, group in labels_by_name("primaryschool").items() if group != "Teachers"}
    hours = tc.read_layers(
        graphs.data_path("primaryschool/primaryschool.csv.gz"),
        time=0,
        source=1,
        target=2,
        weight=None,
        window=3600,
    )
    steps = tc.dmultimoga(hours, device=run.device)
    peers, _ = leidenalg.find_partition_temporal(
        [_igraph(layer, layer.nodes) for (layer,) in hours], kind, weight_attr="weight", seed=1
    )
    theirs = fmean(
        _score(dict(zip(layer.nodes, labels, strict=True)), classes)
        for (layer,), labels in zip(hours, peers, strict=True)
    )
    report.add(
        {
            "network": f"primary school, {len(hours)} hours",
            "NMI": fmean(_score(step.to_dict(), classes) for step in steps),
            "leidenalg": theirs,
        }
    )
    report.goal("NMI above leidenalg's, least", min(row["NMI"] - row["leidenalg"] for row in report.rows), "≥", 0)
    return report


def _tensor_generation(run: Runner) -> Case:
    ((matrix, *_),), (truth,) = drifting(1000, 10, [(16, 0.3)], 1)
    layer = Layer(tc.as_graph(matrix).to(run.device)._adjacency)
    reference = layer.adjacency.indptr.new_tensor(truth)
    parents = survivors(layer, reference, layer.random(100, 0), None, 100)

    def step() -> None:
        next_generation(layer, reference, parents, Breeding(100, 1, 1, 0.8, 0.1), 1)

    return Case(step, step)


def _python_generation(_run: Runner) -> Case:
    ((matrix, *_),), (truth,) = drifting(1000, 10, [(16, 0.3)], 1)
    graph, generator = nx.from_numpy_array(matrix.astype(int)), random.Random(0)
    neighbors = [list(graph[node]) for node in graph]

    def scored(genes: list[int]) -> tuple[float, float, list[int]]:
        parts = list(nx.connected_components(nx.Graph(enumerate(genes))))
        labels = {node: label for label, part in enumerate(parts) for node in part}
        return (
            nx.community.modularity(graph, parts),
            normalized_mutual_info_score(truth, [labels[node] for node in graph]),
            genes,
        )

    parents = [scored(list(map(generator.choice, neighbors))) for _ in range(100)]

    def step() -> None:
        children = []
        for _ in parents:
            mother, father = (max(generator.sample(parents, 2))[2] for _ in range(2))
            genes = (
                [generator.choice(pair) for pair in zip(mother, father, strict=True)]
                if generator.random() < 0.8
                else mother
            )
            children.append(
                scored(
                    [
                        generator.choice(neighbors[node]) if generator.random() < 0.1 else gene
                        for node, gene in enumerate(genes)
                    ]
                )
            )
        everyone = parents + children
        everyone.sort(key=lambda one: sum(other[0] >= one[0] and other[1] >= one[1] for other in everyone))

    return Case(step)


def generation(run: Runner) -> Report:
    report = Report(
        "One generation",
        "100 individuals on 1,000 nodes, with two objectives; beside a Python loop over NetworkX.",
    )
    mine, peer = run(_tensor_generation), run(_python_generation)
    report.add({"seconds": mine.seconds, "NetworkX seconds": peer.seconds})
    report.goal("times faster", peer.seconds / mine.seconds, "≥", 20)
    return report


PARTS = [planted, search, real, generation]
