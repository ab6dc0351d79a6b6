"""The match with known protein complexes, after Nepusz, Yu and Paccanaro, "Detecting overlapping protein complexes in
protein-protein interaction networks"."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

import torchclust as tc

from .graphs import data_path

LEAST_SIZE = 3
RECOVERED = 0.25


def match(graph: tc.Graph, clusters: list[set[Any]]) -> dict[str, float]:
    """With the CYC2008 complexes that have at least three, and at least half, of their proteins in the graph."""
    nodes = set(graph.nodes)
    listed = [set(line.split()) for line in data_path("yeast/CYC2008_complexes.txt").read_text().splitlines()]
    known = [whole & nodes for whole in listed if len(whole & nodes) >= max(LEAST_SIZE, len(whole) / 2)]
    found = [cluster for cluster in clusters if len(cluster) >= LEAST_SIZE]
    scores = np.array([[len(one & other) ** 2 / len(one) / len(other) for other in found] for one in known])
    return {
        "recovered": float((scores.max(1) > RECOVERED).mean()),
        "matching ratio": float(scores[linear_sum_assignment(-scores)].sum() / len(known)),
        "clusters": len(found),
    }
