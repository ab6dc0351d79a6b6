"""The torch path on the simulated device: waits, lack of memory, and lack of float64."""

import pytest
import torch

import torchclust as tc
from tests.support.graphs import apart, cliques
from tests.support.simulated import NAME, Simulator
from torchclust._table import METHODS
from torchclust.utils.errors import DeviceError
from torchclust_kernels import sparse
from torchclust_kernels.runtime import blocks

pytestmark = pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")


def waits(graph, run):
    with Simulator() as simulator:
        moved = tc.as_graph(graph).to(simulator.device)
        before = simulator.audit.waits
        run(moved)
        return simulator.audit.waits - before


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mcl", {}),
        ("rmcl", {}),
        ("ps_mcl", {}),
        ("mlr_mcl", {}),
        ("leiden", {}),
        ("label_propagation", {}),
        ("slp", {"time_step": 1e-3}),
        ("hippocluster", {"n_clusters": 8}),
        ("restrained_walks", {}),
        ("scd", {"n_clusters": 8}),
        ("spectral", {"n_clusters": 8}),
        ("k_algorithm", {"n_clusters": 8}),
        ("shared_neighbors", {}),
    ],
)
def test_waits_do_not_grow_with_the_nodes(method, options):
    graphs = (tc.generators.planted_partition(size, 8, mean_degree=8, mixing=0.05)[0] for size in (120, 480))
    small, large = (waits(graph, lambda moved: tc.cluster(moved, method, **options)) for graph in graphs)
    assert large <= 2.5 * small  # more rounds and blocks, but nothing like four times


def test_waits_do_not_grow_with_walk_steps_or_lif_steps():
    graph = cliques()[0]
    assert (
        len({waits(graph, lambda moved, length=length: tc.random_walks(moved, length=length)) for length in (3, 60)})
        == 1
    )
    coarse, fine = (waits(graph, lambda moved, step=step: tc.slp(moved, time_step=step)) for step in (1e-3, 1e-4))
    assert fine <= 1.2 * coarse


def tight_device(most_elements):
    """A device on which any larger tensor fails. It claims plenty of free memory, as a shared GPU might."""

    def allocate(_name, arguments):
        if any(isinstance(value, torch.Tensor) and value.numel() > most_elements for value in arguments):
            failures.append(1)
            raise torch.OutOfMemoryError("simulated")

    failures = []
    return Simulator(before=allocate), failures


GRAPH, _ = tc.generators.planted_partition(150, 5, mean_degree=12)


def test_out_of_memory_halves_the_blocks_and_changes_nothing():
    simulator, failures = tight_device(20_000)
    with simulator:
        labels = tc.cluster(GRAPH, "mcl", device=simulator.device).labels.tolist()
    assert failures
    assert labels == tc.mcl(GRAPH).labels.tolist()


def test_when_halving_fails_an_explicit_device_is_an_error_and_auto_goes_to_the_cpu():
    simulator, _ = tight_device(4000)
    with simulator:
        with pytest.raises(DeviceError, match=f"mcl ran out of memory on {NAME}.*device='cpu'"):
            tc.cluster(GRAPH, "mcl", device=simulator.device)
        with pytest.warns(tc.TorchclustWarning, match="runs on the CPU"):
            assert tc.cluster(GRAPH.to(simulator.device), "mcl").info["device"] == "cpu"


def test_blocks_follow_the_free_memory(monkeypatch):
    sizes = []
    for free in (40_000, 400_000):
        monkeypatch.setattr(blocks, "free_device_bytes", lambda device, free=free: free)
        sizes.append(blocks.block_items(torch.device("cpu"), 10))
    assert sizes == [1000, 10_000]


@pytest.mark.parametrize("method", METHODS)
def test_a_device_without_float64_runs_a_method_or_refuses_it_by_name(method, monkeypatch):
    def like_mps(name, arguments):
        assert (
            not any(value is torch.float64 or getattr(value, "dtype", None) is torch.float64 for value in arguments)
            or name == "_to_copy"
        )

    monkeypatch.setattr(sparse, "WITHOUT_FLOAT64", {NAME})
    graph, truth = cliques()
    graph = apart(graph, truth) if method == "components" else graph
    options = {"n_clusters": 4} if method in ("hippocluster", "k_algorithm") else {}
    with Simulator(before=like_mps) as simulator:
        if method in ("slp", "girvan_newman", "vertex_betweenness"):
            with pytest.raises(DeviceError, match=f"{method} needs float64"):
                tc.cluster(graph, method, device=simulator.device)
        else:
            assert tc.metrics.nmi(tc.cluster(graph, method, device=simulator.device, **options), truth) > 0.8


def test_a_missing_operation_is_refused_by_name():
    def lacks_sorting(name, _arguments):
        if name == "sort":
            raise NotImplementedError("aten::sort is not implemented")

    with (
        Simulator(before=lacks_sorting) as simulator,
        pytest.raises(DeviceError, match="leiden needs an operation.*sort"),
    ):
        tc.cluster(tc.generators.lfr(600)[0], "leiden", device=simulator.device)  # a smaller one stays on the host


def test_reduced_precision_is_held_off_and_restored(request):
    setting = torch.backends.cuda.matmul.fp32_precision
    request.addfinalizer(lambda: setattr(torch.backends.cuda.matmul, "fp32_precision", setting))
    torch.backends.cuda.matmul.fp32_precision = "tf32"
    seen = set()
    with Simulator(
        before=lambda name, _: name == "addmm" and seen.add(torch.backends.cuda.matmul.fp32_precision)
    ) as simulator:
        tc.embedding.minibatch_kmeans(torch.eye(9).to(simulator.device), 3)
    assert (seen, torch.backends.cuda.matmul.fp32_precision) == ({"ieee"}, "tf32")
