import math

import networkx as nx
import numpy as np
import pytest
import torch
from sklearn.metrics.pairwise import cosine_similarity

import torchclust as tc
from tests.support.graphs import dense, partition, with_hubs
from torchclust.methods.spiking.cosine import cosines
from torchclust.methods.spiking.decoding import Trains
from torchclust.methods.spiking.network import Physics
from torchclust_kernels.spiking.lif import Network, integrate

GRAPH = nx.gnp_random_graph(14, 0.3, seed=2)


def test_one_neuron_fires_when_the_closed_form_says(device):
    alone = tc.as_graph(nx.empty_graph(1))._adjacency.to(device)
    physics = Physics(0.8, 0.025, 0.02, 0.75, 2.0, 0.2, 0.2, 1e9, 1e-5)
    network = Network(alone, 0, 0.75, 0.8, physics.decay, 2000)
    steps, _ = integrate(network, physics.drive(device), torch.zeros(1, dtype=torch.int64, device=device), False, 100)
    rise = 0.025 * math.log(2 / (2 - 0.8))
    np.testing.assert_allclose(steps.cpu() * 1e-5, 0.1 + rise + (0.02 + rise) * np.arange(6), atol=6e-5)


def step_by_step(synapses, order, carry_over, gap):
    """The model as the paper states it: dense synapses, and every neuron in every step of 1 ms."""
    n_steps, decay, spikes = 200 + gap, math.exp(-1 / 25), []
    potentials, last = np.zeros(len(order)), np.full(len(order), -99)
    for now in range(n_steps * len(order)):
        if not carry_over and now % n_steps == 0:
            potentials, last = np.zeros(len(order)), np.full(len(order), -99)
        time, awake = (now % n_steps - gap / 2) / 1000, now - last >= 20
        drive = (
            6 * (math.tanh(50 * time) - math.tanh(50 * (time - 0.2))) * (np.arange(len(order)) == order[now // n_steps])
        )
        potentials = (potentials * decay + (1 - decay) * drive) * awake
        fired = potentials >= 0.8
        potentials, last[fired] = (potentials + fired @ synapses) * awake * ~fired, now
        spikes += [(now, neuron) for neuron in np.flatnonzero(fired)]
    return spikes


@pytest.mark.filterwarnings("ignore:at mean degree")
@pytest.mark.parametrize(
    ("layout", "schedule", "gap"),
    [
        ("spin_glass", "batched", 200),
        ("two_paths", "batched", 200),
        ("direct", "batched", 60),
        ("spin_glass", "sequential", 10),
    ],
)
def test_the_raster_is_that_of_a_plain_simulation(layout, schedule, gap, device):
    graph = nx.gnp_random_graph(7, 0.5, seed=2) if schedule == "sequential" else GRAPH
    edges = nx.to_numpy_array(graph)
    apart = (1 - edges) * (1 - np.eye(len(graph)))
    inhibition = {
        "spin_glass": apart,
        "two_paths": apart * (edges @ edges > 0) * (edges @ edges <= 2),
        "direct": 0,
    }[layout]
    result = tc.cluster(
        graph,
        "slp",
        device=device,
        layout=layout,
        a0=2,
        schedule=schedule,
        time_step=1e-3,
        pulse_gap=gap / 1000,
    )
    times, neurons = result.details["raster"]
    expected = step_by_step(
        0.75 * (edges - inhibition), result.details["pulse_order"].tolist(), schedule == "sequential", gap
    )
    assert list(zip((times * 1000).round().long().tolist(), neurons.tolist(), strict=True)) == expected


def test_labels_pass_as_in_the_papers_update_rule(device):
    generator = np.random.default_rng(0)
    codes, sources = generator.random((30, 12)) < 0.3, generator.permutation(30)
    codes[4], codes[0, [0, -1]] = False, True
    steps, neurons = (torch.from_numpy(part.copy()).to(device) for part in np.nonzero(codes.T))
    found = Trains.decode(steps, neurons, 1, torch.from_numpy(sources).to(device)).propagate([0, 1, 2, 3, 5])
    for radius, labels in zip([0, 1, 2, 3, 5], found.tolist(), strict=True):
        expected = np.arange(30)
        for source in sources:
            expected[((codes != codes[source]).sum(1) <= radius) & codes.any(1) & codes[source].any()] = expected[
                source
            ]
        assert partition(labels) == partition(expected)


@pytest.mark.parametrize(("degree", "published"), [(8, 0.955), (16, 0.92), (21, 0.89)])
def test_the_automatic_threshold_is_exact_and_near_the_papers(degree, published):
    sizes = {"min_community": 2 * degree, "max_community": 2 * degree + 2 * (degree == 21)}
    graph, truth = tc.generators.lfr(128, mean_degree=degree, max_degree=degree, mixing=0.1, **sizes)
    result = tc.slp(graph)
    assert tc.metrics.variation_of_information(result, truth) == 0
    assert result.info["options"]["threshold"] == pytest.approx(published, abs=0.025)
    assert torch.equal(tc.slp(graph, threshold=result.info["options"]["threshold"]).labels, result.labels)
    assert (tc.slp(graph, threshold=0).n_clusters, tc.slp(graph, threshold=1).n_clusters) == (1, 128)


def test_the_cosine_is_that_of_the_binary_codes(device):
    generator = np.random.default_rng(0)
    codes, graph = generator.random((34, 40)) < 0.3, tc.as_graph(nx.karate_club_graph()).to(device)
    codes[0, [0, -1]] = True
    steps, neurons = (torch.from_numpy(part.copy()).to(device) for part in np.nonzero(codes.T))
    trains = Trains.decode(steps, neurons, 1, torch.from_numpy(generator.permutation(34)).to(device))
    expected = cosine_similarity(codes) * (graph.to_scipy().toarray() > 0)
    np.testing.assert_allclose(dense(cosines(graph._adjacency, trains)), expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*equation 12")
@pytest.mark.slow
def test_the_default_decoding_holds_where_degrees_differ(device):
    graph, truth = with_hubs()
    published, default = (tc.cluster(graph, "slp", decoding=name, device=device) for name in ("hamming", None))
    assert default.info["options"]["decoding"] == "average"
    assert tc.metrics.ami(published, truth) < 0.5 < 0.8 < tc.metrics.ami(default, truth)
    assert tc.cluster(graph, "slp", **default.info["options"]).labels.tolist() == default.labels.tolist()


def test_a_complete_graph_is_one_cluster_and_breaks_equation_12():
    with pytest.warns(tc.TorchclustWarning, match="equation 12"):
        assert tc.slp(nx.complete_graph(128)).n_clusters == 1


def test_it_says_what_it_ignores_and_refuses():
    with pytest.warns(tc.TorchclustWarning, match="equation 11"):
        tc.slp(GRAPH, synapse_weight=0.4)
    with pytest.warns(tc.TorchclustWarning, match="ignores weights"):
        tc.slp(nx.karate_club_graph())
    with pytest.raises(ValueError, match="size_limit=None"):
        tc.slp(GRAPH, size_limit=10)
    with pytest.raises(ValueError, match="raster of"):
        tc.slp(nx.cycle_graph(300), layout="direct", memory_limit="300KB")
