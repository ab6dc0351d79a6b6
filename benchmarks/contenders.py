"""Everything that is scored on the labelled graphs: the methods, their controls, and the peers."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

import torchclust as tc
from torchclust._table import METHODS
from torchclust.api.cluster import accepted_options
from torchclust.methods.shared.repair.count import merge_by_ties, split_or_merge_to
from torchclust.methods.shared.repair.modularity import move_by_modularity, split_by_modularity

from . import graphs
from .cases import GIVEN_K, igraph_leiden, infomap, mcl_program
from .labelled import true_count
from .runner import Runner

# From the name of a graph and a seed to labels.
Contender = Callable[[Runner, str, int], Any]
LEIDEN, STREAM = "igraph's Leiden", "Hippocluster, given walks alone"
WALKS_PER_NODE = 10
WALK_LENGTH = 20


def method(name: str, **options: Any) -> Contender:
    def labels(run: Runner, graph: str, seed: int) -> Any:
        count = {"n_clusters": true_count(graph)} if name in GIVEN_K else {}
        return tc.cluster(graphs.matrix(graph), name, seed=seed, device=run.device, **count, **options).labels.cpu()

    labels.is_random = "seed" in accepted_options(name)
    return labels


def _leiden(run: Runner, graph: str, seed: int) -> Any:
    case = igraph_leiden(run, graph)
    random.seed(seed)
    return case.keep(case.run())


def _infomap(run: Runner, graph: str, seed: int) -> Any:
    case = infomap(run, graph, seed + 1)
    return case.keep(case.run())


def _mcl(run: Runner, graph: str, _seed: int) -> Any:
    return mcl_program(run, graph).value


_mcl.is_random = False


def _stream(run: Runner, graph: str, seed: int) -> Any:
    """A walk from every node in each call."""
    matrix = graphs.matrix(graph)
    model = tc.Hippocluster(true_count(graph), seed=seed, device=run.device)
    for walks in tc.random_walks(matrix, length=WALK_LENGTH, walks_per_node=WALKS_PER_NODE, seed=seed).chunk(
        WALKS_PER_NODE
    ):
        model.partial_fit(walks=walks)
    label_of = model.clustering().to_dict()
    return np.array([label_of[node] for node in range(matrix.shape[0])])


def _without_walks(_run: Runner, graph: str, seed: int) -> Any:
    """All that moving, splitting and merging by modularity make of random labels."""
    adjacency, k = tc.as_graph(graphs.matrix(graph))._adjacency, true_count(graph)
    labels = torch.randint(k, (adjacency.n_rows,), generator=torch.Generator().manual_seed(seed))
    labels = split_by_modularity(adjacency, move_by_modularity(adjacency, labels, seed), k, seed)
    labels = merge_by_ties(adjacency, move_by_modularity(adjacency, labels, seed), k)
    return split_or_merge_to(adjacency, move_by_modularity(adjacency, labels, seed), k, seed)


_CONTROLS: dict[str, dict[str, Contender]] = {
    **{name: {f"{name}, balance=0": method(name, balance=0)} for name in ("rmcl", "mlr_mcl", "ps_mcl")},
    "hippocluster": {
        "hippocluster, refine=False": method("hippocluster", refine=False),
        STREAM: _stream,
        "repair of random labels, no walks": _without_walks,
    },
    "slp": {"slp, Hamming decoding": method("slp", decoding="hamming")},
    "restrained_walks": {"restrained_walks, threshold=0.5": method("restrained_walks", threshold=0.5)},
    "scd": {"scd, refine=False": method("scd", refine=False)},
    "spanning_tree": {"spanning_tree, cut=weakest": method("spanning_tree", cut="weakest")},
    "shared_neighbors": {"shared_neighbors, threshold=2": method("shared_neighbors", threshold=2)},
    "spectral": {"spectral, regularization=0": method("spectral", regularization=0)},
}
CONTENDERS: dict[str, Contender] = {LEIDEN: _leiden, "Infomap": _infomap, "the mcl program": _mcl}
for _name in METHODS:
    CONTENDERS |= {_name: method(_name)} | _CONTROLS.get(_name, {})
