"""DMultiMOGA, after Amelio and Pizzuti, "Evolutionary clustering for mining and tracking dynamic multilayer networks".

Layer after layer, a genetic search trades the layer's own modularity against agreement with the
partition before it: that of the last layer, or at a snapshot's first layer that of the last snapshot.
"""

import copy
from collections.abc import Iterable, Mapping, Sized
from functools import partial
from typing import Annotated, Any

import torch
from torch import Tensor

from torchclust._method import running
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import by_size, compact, connected_parts
from torchclust.metrics.quality import cluster_weights
from torchclust.utils.devices import or_on_cpu, resolve_device
from torchclust.utils.errors import InputError
from torchclust.utils.options import Bounds, Count, Fraction, Seed, checked
from torchclust.utils.progress import progress_bar
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.sparse import Csr

from ..shared.multilevel.passes import leiden_labels
from ..shared.repair.modularity import move_by_modularity
from ..shared.repair.unlabelled import label_by_neighbors
from .history import History, with_clear_events
from .population import Layer
from .search import Breeding, Front, evolve
from .snapshot import Snapshot, layer_graphs
from .tracking import Evolution

MAX_CANDIDATES = 8  # from a Pareto front, to score on all layers


@checked
def dmultimoga(
    snapshots: Any,
    *,
    population: Annotated[int, Bounds(at_least=2, at_most=5000)] = 100,
    max_iter: Count = 200,
    patience: Count = 10,
    crossover: Fraction = 0.8,
    mutation: Fraction = 0.1,
    leiden_seeding: bool = True,
    refine: bool = True,
    seed: Seed = 0,
    device: str | torch.device = "auto",
    progress: bool = False,
) -> Evolution:
    """Communities that the layers of a network share, followed over time.

    After Amelio and Pizzuti, "Evolutionary clustering for mining and tracking dynamic multilayer networks".

    Args:
        snapshots: For each moment, a list of layers or a single graph, in any form that `as_graph` takes in
            memory. Nodes are matched by name, and may be missing from a layer or a snapshot.
        population: The number of partitions that evolve together.
        max_iter: The most generations on each layer.
        patience: A layer is done after this many generations without a higher modularity.
        crossover: The share of children that have two parents.
        mutation: The share of a child's genes that change.
        leiden_seeding: Put Leiden's partitions of the layer, and of all layers together, among the founders.
        refine: Choose from each Pareto front by modularity on all layers together, which count equally, and on the
            fading edges of earlier snapshots. False takes the highest modularity on the last layer, as the paper does.
        seed: The same seed gives the same result.
        device: "auto" takes CUDA while that can be used, and else the CPU.
        progress: Show a progress bar.

    Returns:
        A list with a `Clustering` for each snapshot, in which a community keeps its number. The list's `events` are the
        births, deaths, merges and splits, each with its `time`, `kind`, `before` and `after`. A snapshot's
        `details["pareto_fronts"]` has, for each layer with edges, the `labels` of the partitions on its front (-1 for a
        node that the layer lacks), their `modularity`, and their `nmi` with the partition before.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> layers = [nx.ring_of_cliques(3, 6), nx.caveman_graph(3, 6)]
        >>> [step.n_clusters for step in tc.dmultimoga([layers])]
        [3]
    """
    if (
        not isinstance(snapshots, Iterable)
        or isinstance(snapshots, str | Mapping)
        or hasattr(snapshots, "edges")
        or hasattr(snapshots, "shape")
    ):
        raise InputError(
            f"snapshots is a {type(snapshots).__name__}: give a list of snapshots, "
            "each a list of layers; for a file, use read_layers"
        )
    breeding = Breeding(population, max_iter, patience, crossover, mutation)
    evolution = Evolution()
    history = History()
    options = breeding._asdict() | {"leiden_seeding": leiden_seeding, "refine": refine, "seed": seed}

    def follow(graphs: list[Graph], past: History, target: torch.device) -> tuple[Clustering, History]:
        """The next snapshot's communities, and the history with it. A failure changes nothing."""
        past = copy.copy(past)
        own_seed = derive(seed, len(evolution))
        last = evolution[-1].to_dict() if evolution else {}
        with running("dmultimoga", target) as record:
            snapshot = Snapshot.of(graphs, target)
            earlier = torch.tensor([last.get(name, -1) for name in snapshot.names], dtype=torch.int64).to(target)
            blended = past.blended(snapshot) if refine else snapshot
            labels, fronts, generations, converged = _shared_communities(
                blended, earlier, breeding, leiden_seeding, refine, own_seed
            )
            if blended is not snapshot:
                labels = with_clear_events(labels, snapshot.union, blended.union, own_seed)
            labels = by_size(labels)
        info = record | {"options": options, "iterations": generations, "converged": converged}
        return Clustering(evolution._track(labels, earlier), snapshot.names, info, {"pareto_fronts": fronts}), past

    n_snapshots = len(snapshots) if isinstance(snapshots, Sized) else None
    with progress_bar(progress, "dmultimoga", n_snapshots, "snapshot") as bar:
        for graphs in map(layer_graphs, snapshots):
            target = resolve_device(device, graphs[0].device if graphs else None)
            (found, history), fault = or_on_cpu(partial(follow, graphs, history), target, may_leave=device == "auto")
            device = "cpu" if fault else device
            evolution.append(found)
            bar.update()
    return evolution


def _shared_communities(
    snapshot: Snapshot, earlier: Tensor, breeding: Breeding, leiden_seeding: bool, refine: bool, seed: int
) -> tuple[Tensor, list[dict[str, Any]], int, bool]:
    union = snapshot.union
    n_nodes = len(snapshot.names)
    if not snapshot.layers:
        return torch.arange(n_nodes, device=earlier.device), [], 0, True

    def merit(labels: Tensor) -> float:
        return cluster_weights(union, labels).modularity()

    overall = [leiden_labels(union, seed)] if leiden_seeding else []
    current = _assign_rest(union, earlier) if bool((earlier >= 0).any()) else None
    generations = 0
    converged = True
    best = current
    fronts = []
    for number, (nodes, adjacency) in enumerate(snapshot.layers):
        reference = None if current is None else current[nodes]
        founders = [labels[nodes] for labels in overall] + ([leiden_labels(adjacency, seed)] if leiden_seeding else [])
        founders += [] if reference is None else [reference]
        front, count, has_settled = evolve(Layer(adjacency), reference, founders, breeding, derive(seed, number))
        generations += count
        converged = converged and has_settled
        fronts.append(_described(front, nodes, n_nodes))
        candidates = front.labels[:: -(-len(front.labels) // MAX_CANDIDATES)] if refine else front.labels[:1]
        wholes = [
            _assign_rest(union, torch.full_like(earlier, -1).index_put((nodes,), labels)) for labels in candidates
        ]
        if refine:
            moved = [move_by_modularity(union, labels, seed) for labels in [*wholes, *([] if best is None else [best])]]
            rivals = [_renumbered(connected_parts(union, labels)) for labels in [*moved[::-1], *wholes]]
            best = current = max([*rivals, *overall], key=merit)
        else:
            best = current = wholes[0]
    assert best is not None
    return best, fronts, generations, converged


def _described(front: Front, nodes: Tensor, n_nodes: int) -> dict[str, Any]:
    labels = nodes.new_full((len(front.labels), n_nodes), -1)
    labels[:, nodes] = front.labels
    modularity, *agreement = front.scores.T
    return {"labels": labels, "modularity": modularity, "nmi": agreement[0] if agreement else None}


def _renumbered(labels: Tensor) -> Tensor:
    return compact(labels)[0]


def _assign_rest(union: Csr, labels: Tensor) -> Tensor:
    """The paper's LabelAssignment: a node without a label takes the commonest among its neighbours in all layers."""
    return _renumbered(label_by_neighbors(union, labels, int(labels.max()) + 1))
