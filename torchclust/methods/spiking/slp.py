"""Spiking label propagation, after Hamilton and Humble, "Spiking spin-glass models for label propagation
and community detection".

Each node is a neuron. Driving one makes its neighbours fire, while inhibition keeps the rest quiet.
After all have been driven, neurons with similar spike trains share their labels.
"""

from typing import Any, Literal

import torch
from torch import Tensor

from torchclust._method import check_size, method, require_float64
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import component_labels, within_components
from torchclust.utils.errors import InputError, warn
from torchclust.utils.memory import Budget
from torchclust.utils.options import Count, Fraction, MemoryLimit, NonNegative, Positive, Seed
from torchclust_kernels.primitives.random import derive, permutation
from torchclust_kernels.sparse import Csr, wide_float

from .cosine import average_sweep, cosine_sweep
from .decoding import FLATNESS, Sweep, Trains, hamming_sweep
from .network import Layout, Physics, Raster, simulate, wire


def _edgeless_details(labels: Tensor) -> dict[str, Any]:
    return {
        "raster": Raster(labels[:0].to(wide_float(labels.device)), labels[:0]),
        "pulse_order": torch.arange(len(labels), device=labels.device),
        "sweep": {"threshold": [], "n_clusters": [], "modularity": [], "labels": labels[None][:0]},
    }


@method(edgeless_info={"weights": "ignored", "spikes": 0}, edgeless_details=_edgeless_details, min_device_edges=10_000)
def slp(
    graph: Graph,
    *,
    threshold: Fraction | None = None,
    decoding: Literal["hamming", "cosine", "average"] | None = None,
    layout: Layout = "spin_glass",
    a0: Count = 1,
    schedule: Literal["batched", "sequential"] = "batched",
    firing_threshold: Positive = 0.8,
    time_constant: Positive = 0.025,
    refractory: NonNegative = 0.02,
    synapse_weight: Positive = 0.75,
    pulse_height: Positive = 12.0,
    pulse_width: Positive = 0.2,
    pulse_gap: NonNegative = 0.2,
    pulse_slope: Positive = 50.0,
    time_step: Positive = 1e-4,
    bin_width: Positive = 0.03,
    seed: Seed = 0,
    size_limit: Count | None = 30_000,
    memory_limit: MemoryLimit = None,
) -> Clustering:
    """Spiking label propagation: neurons that fire together share a label. It ignores weights.

    Units are volts and seconds; defaults are the paper's.

    After Hamilton and Humble, "Spiking spin-glass models for label propagation and community detection".

    Args:
        threshold: The similarity at which labels pass, the paper's h0; by default from the sweep.
        decoding: How spike trains are compared: by the paper's Hamming similarity, which needs similar degrees,
            by the cosine between neighbours, or by its average between groups. By default the paper's, unless the
            average gives a higher modularity and no threshold is given.
        layout: Which pairs without an edge inhibit each other: all (spin_glass), those joined by 1 to a0
            paths of length 2 (two_paths), or none (direct).
        a0: See layout.
        schedule: Each pulse from rest, side by side (batched), or one after another with carry-over (sequential).
        firing_threshold: The potential at which a neuron fires. Rest and reset are at 0.
        time_constant: Of the potential's decay.
        refractory: How long a neuron is deaf after firing.
        synapse_weight: What a spike adds or takes away.
        pulse_height: The potential towards which a pulse drives its neuron.
        pulse_width: The length of a pulse.
        pulse_gap: The rest between two pulses.
        pulse_slope: The steepness of a pulse's tanh edges, per second.
        time_step: Of the integration.
        bin_width: The window that one bit of a spike train stands for.
        seed: Decides the order of the pulses and of the sources.
        size_limit: The most nodes, since the time grows with their square; None for no limit.
        memory_limit: Bytes, or text such as "4GB"; by default the device's free memory.

    Returns:
        A `Clustering`, with:

        - `details["raster"]`: the `times` and the `neurons` of all spikes.
        - `details["pulse_order"]`: the order in which the neurons were driven.
        - `details["sweep"]`: each `threshold` tried, with its `n_clusters`, `modularity` and `labels`.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.slp(nx.ring_of_cliques(4, 8)).sizes.tolist()
        [8, 8, 8, 8]
    """
    adjacency = graph._adjacency
    n_nodes = graph.n_nodes
    device = graph.device
    require_float64("slp", device)
    check_size("slp", n_nodes, "nodes", size_limit, "leiden")
    if pulse_height <= firing_threshold:
        raise InputError(
            f"pulse_height={pulse_height} is not above "
            f"firing_threshold={firing_threshold}, so nothing would fire: raise it"
        )
    if graph.is_weighted:
        warn("slp ignores weights: every edge is one synapse; pass weight=None when making the graph to confirm that")
    physics = Physics(
        firing_threshold,
        time_constant,
        refractory,
        synapse_weight,
        pulse_height,
        pulse_width,
        pulse_gap,
        pulse_slope,
        time_step,
    )
    physics.warn_of_broken_conditions(adjacency.nnz / n_nodes)

    budget = Budget(memory_limit, device)
    order = permutation(derive(seed, 0), n_nodes, device)
    steps, neurons = simulate(
        wire(adjacency, layout, a0, physics, budget), physics, order, schedule == "sequential", budget
    )
    trains = Trains.decode(steps, neurons, bin_width / time_step, permutation(derive(seed, 1), n_nodes, device))
    sweep = _decoded(adjacency, trains, decoding, threshold)
    labels = component_labels(adjacency) if sweep.chosen is None else sweep.labelings[sweep.chosen]
    if threshold is None:
        threshold = 0.0 if sweep.chosen is None else sweep.thresholds[sweep.chosen]
    return Clustering.from_labels(
        graph,
        within_components(adjacency, labels),
        details={
            "raster": Raster(steps.double() * time_step, neurons),
            "pulse_order": order,
            "sweep": {
                "threshold": sweep.thresholds,
                "n_clusters": sweep.counts,
                "modularity": sweep.scores,
                "labels": sweep.labelings,
            },
        },
        options={"threshold": threshold, "decoding": sweep.decoding},
        weights="ignored",
        spikes=len(steps),
    )


def _decoded(adjacency: Csr, trains: Trains, decoding: str | None, threshold: float | None) -> Sweep:
    if decoding == "cosine":
        return cosine_sweep(adjacency, trains, threshold)
    if decoding == "average":
        return average_sweep(adjacency, trains, threshold)
    published = hamming_sweep(adjacency, trains, threshold)
    if decoding == "hamming" or threshold is not None:
        return published
    by_average = average_sweep(adjacency, trains, None)
    return by_average if by_average.modularity > (1 + FLATNESS) * published.modularity else published
