"""The counts of launches and waits are exact, so they can be held to a budget."""

import sys

import pytest
import torch

import torchclust as tc
from benchmarks.meter import metered
from torchclust_kernels.primitives import random

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Triton is for Linux")


def test_the_meter_counts_launches_waits_and_bytes_but_no_views():
    with metered() as meter:
        numbers = torch.arange(1000, device=meter.device)
        drawn = random.hashed(1, numbers[:500])
        first = drawn.view(-1, 2)[0].tolist()
    assert first == random.hashed(1, torch.arange(2)).tolist()
    assert (dict(meter.cost.launches), meter.cost.waits) == ({"arange": 1, "_hash": 1, "_to_copy": 1}, 1)
    assert meter.cost.n_bytes == 8 * (1000 + 2 * 500 + 2 * 2)
    assert meter.cost.seconds - meter.cost.host_seconds == pytest.approx(3 * 6e-6 + 15e-6)


@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
@pytest.mark.parametrize(
    ("method", "n_nodes", "most_launches", "most_waits"),
    [
        ("auto", 20_000, 20_000, 900),
        ("leiden", 20_000, 3_000, 200),
        ("hippocluster", 20_000, 8_000, 300),
        ("mcl", 20_000, 3_000, 400),
        ("scd", 20_000, 12_000, 1_100),
        ("slp", 1_000, 8_000, 600),
    ],
)
@pytest.mark.slow
def test_a_method_keeps_to_its_budget(method, n_nodes, most_launches, most_waits):
    graph, truth = tc.generators.lfr(n_nodes)
    options = {"n_clusters": int(truth.max()) + 1} if method == "hippocluster" else {}
    with metered() as meter:
        result = tc.cluster(graph, method, device=meter.device, **options)
    assert "triton" in result.info["kernels"].values()
    assert 100 < meter.cost.launches.total() <= most_launches
    assert meter.cost.waits <= most_waits


def test_the_meter_times_the_steps_that_stay_on_the_host():
    graph = tc.generators.planted_partition(300, 6, mean_degree=12)[0]
    with metered() as meter:
        assert meter.cost.host_seconds == 0
        tc.cluster(graph, "leiden", device=meter.device)
    assert 0 < meter.cost.host_seconds < meter.cost.seconds
