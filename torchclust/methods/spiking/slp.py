"""Spiking label propagation, after Hamilton and Humble, "Spiking spin-glass models for label propagation
and community detection".

Each node is a neuron. Driving one makes its neighbours fire, while inhibition keeps the rest quiet.
After all have been driven, neurons with similar spike trains share their labels.
"""

from typing import Literal

from torchclust.core.clustering import Clustering
from torchclust.core.errors import InputError, warn
from torchclust.core.graph import Graph
from torchclust.core.labels import component_labels, within_components
from torchclust.core.memory import Budget
from torchclust.core.method import check_size, method, require_float64
from torchclust.core.options import Count, Fraction, MemoryLimit, NonNegative, Positive, Seed
from torchclust_kernels.random import derive, permutation

from .decoding import Trains, best_plateau, summarise
from .network import Layout, Physics, Raster, simulate, wire


@method
def slp(
    graph: Graph,
    *,
    threshold: Fraction | None = None,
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
    """Spiking label propagation: for dense communities of similar degree. It ignores weights.

    `details` holds the spike `raster`, the `pulse_order`, and the `sweep` of thresholds with the
    number of clusters and the modularity at each. Units are volts and seconds; defaults are the paper's.

    Args:
        threshold: The Hamming similarity h0 at which labels pass; by default from a plateau of the sweep.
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
    """
    adjacency, n_nodes, device = graph._adjacency, graph.n_nodes, graph.device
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

    budget, order = Budget(memory_limit, device), permutation(derive(seed, 0), n_nodes, device)
    steps, neurons = simulate(
        wire(adjacency, layout, a0, physics, budget), physics, order, schedule == "sequential", budget
    )
    trains = Trains.decode(steps, neurons, bin_width / time_step, permutation(derive(seed, 1), n_nodes, device))
    radii = trains.sweep_radii() if threshold is None else [trains.radius(threshold)]
    labelings = trains.propagate(radii)
    counts, scores = summarise(adjacency, labelings)
    chosen = best_plateau(scores) if threshold is None else 0
    thresholds = [1 - radius / trains.length for radius in radii]
    return Clustering.from_labels(
        graph,
        component_labels(adjacency) if chosen is None else within_components(adjacency, labelings[chosen]),
        details={
            "raster": Raster(steps.double() * time_step, neurons),
            "pulse_order": order,
            "sweep": {
                "threshold": thresholds,
                "n_clusters": counts,
                "modularity": scores,
                "labels": labelings,
            },
        },
        options={"threshold": threshold if threshold is not None else 0.0 if chosen is None else thresholds[chosen]},
        weights="ignored",
        spikes=len(steps),
    )
