"""What real accelerators and their libraries do, by injection."""

import subprocess
import sys
from collections import defaultdict
from contextlib import nullcontext
from types import SimpleNamespace

import networkx as nx
import pytest
import torch
from torch.torch_version import TorchVersion

import torchclust as tc
from tests.support.simulated import Simulator
from torchclust._method import running
from torchclust.api import placement
from torchclust.cli.doctor_benchmark import measured_gain
from torchclust.methods.flow import batches
from torchclust.utils import devices, ranks
from torchclust.utils.devices import resolve_device
from torchclust.utils.errors import DeviceError
from torchclust_kernels.cuts.lanczos import reference as lanczos
from torchclust_kernels.primitives import dense
from torchclust_kernels.primitives.coalesce import reference as coalescing
from torchclust_kernels.runtime import rates
from torchclust_kernels.sparse import Csr

GRAPH, _ = tc.generators.planted_partition(150, 5, mean_degree=12)
FORKED = (
    "Cannot re-initialize CUDA in forked subprocess. To use CUDA with multiprocessing, "
    "you must use the 'spawn' start method"
)
BUSY = "CUDA error: CUDA-capable device(s) is/are busy or unavailable\nCUDA kernel errors might be reported later"


def failing_with(error):
    def before(name, _arguments):
        if name == "scatter_add_":
            raise error

    return Simulator(before=before)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (torch.AcceleratorError("CUDA error: out of memory\nCUDA kernel errors might be reported later"), "of memory"),
        (RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`"), "of memory"),
        (RuntimeError("Triton Error [CUDA]: out of memory"), "of memory"),
        (RuntimeError(FORKED), "forked subprocess"),
        (torch.AcceleratorError(BUSY), "busy or unavailable"),
        (torch.AcceleratorError("CUDA error: no kernel image is available for execution on the device"), "not built"),
    ],
)
def test_an_unfit_device_is_named_and_left_for_the_cpu(error, cause):
    with failing_with(error) as simulator:
        with pytest.raises(DeviceError, match=f"{cause}.*device='cpu'"):
            tc.cluster(GRAPH, "mcl", device=simulator.device)
        with pytest.warns(tc.TorchclustWarning, match=f"{cause}.*runs on the CPU"):
            result = tc.cluster(GRAPH.to(simulator.device), "mcl")
    assert (result.info["device"], result.labels.tolist()) == ("cpu", tc.mcl(GRAPH).labels.tolist())
    assert cause in result.info["device_reason"]


def streamed(device, **given):
    model = tc.Hippocluster(5, device=device)
    for _ in range(4):
        model.partial_fit(**given)
    return [model.clustering()]


LONG_JOBS = {
    "hierarchy": lambda device: tc.hierarchy(GRAPH, "mcl", device=device),
    "consensus": lambda device: [tc.consensus(GRAPH, "hippocluster", n_clusters=5, n_runs=2, device=device)],
    "dmultimoga": lambda device: tc.dmultimoga([GRAPH] * 3, population=4, max_iter=2, device=device),
    "stream of graphs": lambda device: streamed(device, graph=GRAPH),
    "stream of walks": lambda device: streamed(device, walks=tc.random_walks(GRAPH, length=8, walks_per_node=1)),
}


@pytest.mark.parametrize("job", LONG_JOBS)
@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
def test_a_gpu_that_runs_out_of_memory_late_loses_no_work(job, monkeypatch):
    expected = LONG_JOBS[job]("cpu")
    calls, most = [], float("inf")

    def before(name, _arguments):
        calls.extend([name] * (name == "scatter_add_"))
        if name == "scatter_add_" and len(calls) > most:
            raise torch.OutOfMemoryError("CUDA out of memory")

    with Simulator(before=before) as simulator:
        monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
        monkeypatch.setattr(devices, "_usable_cuda", lambda: simulator.device)
        LONG_JOBS[job]("auto")
        most = len(calls) - 2
        calls.clear()
        with pytest.warns(tc.TorchclustWarning, match="out of memory.*runs on the CPU"):
            found = LONG_JOBS[job]("auto")
        assert tc.metrics.ari(found[-1].labels.cpu(), expected[-1].labels) > 0.95
    assert len(found) == len(expected)


@pytest.fixture
def unusable_cuda(monkeypatch):
    """The devices on which a start was tried."""
    tried = []

    def start(device):
        tried.append(device)
        raise RuntimeError(FORKED)

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(devices, "start", start)
    monkeypatch.setattr(placement, "_forgone", defaultdict(float))
    return tried


def test_a_job_for_the_cpu_leaves_cuda_alone(unusable_cuda, monkeypatch):
    monkeypatch.setattr("torchclust.api.job.why_not_on_device", placement.why_not_on_device)
    results = [tc.cluster(GRAPH), tc.cluster(GRAPH, "mcl"), *tc.cluster_batch([GRAPH] * 2), *tc.hierarchy(GRAPH)]
    assert all(result.labels.is_cpu for result in results)
    assert not unusable_cuda


@pytest.mark.parametrize(
    "job",
    [
        lambda: tc.cluster(GRAPH, "leiden").labels,
        lambda: tc.cluster_batch([GRAPH] * 2, "mcl")[0].labels,
        lambda: tc.interop.GraphClustering().fit_predict(torch.eye(40).cumsum(0).numpy()),
        lambda: tc.Hippocluster(2).partial_fit([[0, 1, 2], [3, 4, 5]]),
    ],
)
@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
def test_a_gpu_that_cannot_be_used_fails_no_job(job, unusable_cuda):
    with pytest.warns(tc.TorchclustWarning, match="forked subprocess.*runs on the CPU"):
        job()
    assert unusable_cuda


def test_placement_counts_the_start_and_goes_by_what_was_measured(unusable_cuda, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "triton.language", None)
    cuda = torch.device("cuda")

    def reasons(n_edges, count=1):
        return [placement.why_not_on_device(tc.leiden, SimpleNamespace(n_edges=n_edges), cuda) for _ in range(count)]

    first, *_, last = reasons(10**6, 500)
    assert ("starting the GPU would take about 10.5 s" in first, last) == (True, None)
    placement._forgone.clear()
    assert reasons(10**9) == [None]
    gain = measured_gain([(10**5, -0.1), (10**6, -0.2), (3 * 10**6, 0.2), (10**7, 8.0)])
    assert gain == pytest.approx((2 * 10**6, 1e-6))
    assert gain.remember("leiden", cuda)
    assert reasons(10**6)[0].startswith("under 2,000,000 edges")
    placement._forgone.clear()
    measured_gain([(10**5, -0.1), (10**6, -0.2)]).remember("leiden", cuda)
    assert reasons(10**9) != [None]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "NCCL error in: /pytorch/torch/csrc/distributed/c10d/NCCLUtils.cpp:77, invalid usage (run with "
            "NCCL_DEBUG=WARN for details), NCCL version 2.27.3\nncclInvalidUsage: This usually reflects invalid usage "
            "of NCCL library.\nLast error:\nDuplicate GPU detected : rank 0 and rank 1 both on CUDA device 1000",
            r"same GPU \(Duplicate GPU detected.*one rank for each GPU",
        ),
        (f"NCCL error in: {'/long' * 90}\nLast error:\nCuda failure 2 'out of memory'", "Cuda failure 2"),
        (f"[{'/long' * 90}/pair.cc:547] Connection closed by peer [127.0.0.1]:53", r"\(Connection closed by peer"),
    ],
)
def test_the_cause_of_a_failed_exchange_is_kept(text, expected, monkeypatch):
    def fail(*_, **__):
        raise torch.distributed.DistBackendError(text)

    for name, stand_in in {"get_rank": lambda: 0, "get_world_size": lambda: 2, "all_to_all_single": fail}.items():
        monkeypatch.setattr(torch.distributed, name, stand_in)
    with pytest.raises(DeviceError, match=expected):
        ranks.Ranks(torch.device("cpu")).meet()


def test_a_rank_whose_gpu_is_broken_keeps_its_own_error(monkeypatch):
    def fail(*_):
        raise RuntimeError("CUDA error: an illegal memory access was encountered")

    for name, stand_in in {"get_rank": lambda: 0, "get_world_size": lambda: 2}.items():
        monkeypatch.setattr(torch.distributed, name, stand_in)
    own = ranks.Ranks(torch.device("cuda"))
    monkeypatch.setattr(torch.Tensor, "to", fail)
    own.report(KeyError("the cause"))
    assert not own.is_in_step


def test_mps_is_refused_before_macos_15(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.backends.mps, "is_macos_or_newer", lambda *version: version <= (14, 6))
    with pytest.raises(DeviceError, match="needs macOS 15"):
        tc.cluster(GRAPH, device="mps")


def test_a_device_that_is_slow_in_float64_takes_fewer_dense_products(monkeypatch, tmp_path):
    monkeypatch.setenv("TORCHCLUST_KERNELS", "reference")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    graph = nx.random_regular_graph(60, 1000, seed=0)
    assert "square_rows" not in tc.mcl(graph, max_iter=1).info["kernels"]
    monkeypatch.setattr(rates, "model_of", lambda _: "a GPU for games")
    monkeypatch.setattr(rates, "_product_seconds", lambda _, dtype: 70 if dtype == torch.float64 else 1)
    monkeypatch.setattr(batches, "float64_slowdown", rates.float64_slowdown.__wrapped__)
    assert "square_rows" in tc.mcl(graph, max_iter=1).info["kernels"]
    monkeypatch.delattr(rates, "_product_seconds")
    assert batches.float64_slowdown(torch.device("cpu")) == 64


def test_spectral_gives_no_thread_a_long_sum():
    graph, longest = tc.generators.planted_partition(3000, 3, mean_degree=10, mixing=0.1)[0], []

    def before(name, arguments):
        if "embedding_bag" in name and arguments[0].shape[1] > 3:  # and so not a centre of k-means
            longest.append(int(arguments[2].diff(append=torch.tensor([len(arguments[1])])).max()))

    with Simulator(before=before) as simulator:
        tc.cluster(graph, "spectral", n_clusters=3, regularization=0.1, device=simulator.device)
    assert max(longest) <= 60


def test_kmeans_waits_for_few_of_its_steps_and_stops_at_the_same_one():
    points = torch.randn(3000, 4, generator=torch.Generator().manual_seed(0))
    waits = []
    for max_iter in (30, 60):
        with Simulator() as simulator:
            tc.embedding.minibatch_kmeans(points.to(simulator.device), 5, tolerance=0, max_iter=max_iter)
        waits.append(simulator.audit.waits)
    assert waits[1] - waits[0] == 10
    with Simulator() as simulator:
        found = tc.embedding.minibatch_kmeans(points.to(simulator.device), 5)
    assert found.iterations == tc.embedding.minibatch_kmeans(points, 5).iterations


def test_no_rank_goes_to_the_cpu_alone():
    def before(name, _arguments):
        if is_armed:
            raise torch.OutOfMemoryError("simulated")

    is_armed = False
    with Simulator(before=before) as simulator, pytest.MonkeyPatch.context() as patch:
        graph, is_armed = GRAPH.to(simulator.device), True
        patch.setattr("torchclust.api.job.assemble", lambda *_: nullcontext())
        patch.setattr("torchclust.methods.flow.run.assemble", lambda *_: before(None, None))
        with pytest.raises(DeviceError, match="ran out of memory"):
            tc.cluster(graph, "mcl", distributed=True)


@pytest.mark.parametrize("asked", ["cuda", torch.device("cuda"), "auto"])
def test_each_process_of_torchrun_takes_its_own_gpu(asked, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(devices, "start", lambda _: None)
    monkeypatch.setenv("LOCAL_RANK", "2")
    assert resolve_device(asked) == torch.device("cuda:2")
    assert resolve_device("cuda:0") == torch.device("cuda:0")


def test_mps_is_refused_before_torch_2_13(monkeypatch):
    with running("leiden", torch.device("mps")):
        pass
    monkeypatch.setattr(torch, "__version__", TorchVersion("2.9.1"))
    with pytest.raises(DeviceError, match="mps.*needs torch 2.13"):
        tc.cluster(GRAPH, device="mps")
    with pytest.raises(DeviceError, match="needs torch 2.13"), running("leiden", torch.device("mps")):
        pass


@pytest.mark.parametrize("reduction", ["sum", "max", "mean"])
def test_coalescing_sorts_no_more_items_than_cuda_can(reduction, monkeypatch):
    rows, columns = torch.randint(9, (2, 600), generator=torch.Generator().manual_seed(0))
    rows[:150], columns[:150], values = 3, 4, torch.arange(600.0)
    expected = torch.zeros(81).scatter_reduce(
        0, 9 * rows + columns, values, reduction.replace("max", "amax"), include_self=False
    )
    monkeypatch.setattr(coalescing, "MAX_SORTED", 100)
    sizes, limited = [], ("sort", "unique_consecutive", "masked_select")
    with Simulator(before=lambda name, arguments: name in limited and sizes.append(len(arguments[0]))) as simulator:
        entries = (part.to(simulator.device) for part in (rows, columns, values))
        found = coalescing.coalesce(*entries, (9, 9), reduction).to("cpu")
    assert max(sizes) <= 100
    torch.testing.assert_close(found.values, expected[9 * found.rows() + found.indices])
    assert (9 * found.rows() + found.indices).tolist() == (9 * rows + columns).unique().tolist()


def test_lanczos_gives_no_thread_a_long_sum(monkeypatch):
    n_nodes, longest = 10_000, []
    monkeypatch.setattr(
        lanczos,
        "multiply",
        lambda left, right: longest.append(int(left.lengths().max())) or dense.multiply(left, right),
    )
    nothing = Csr(torch.zeros(n_nodes + 1).long(), torch.zeros(0).int(), torch.zeros(0), n_nodes)
    diagonal, starts = torch.linspace(0, 1, n_nodes), torch.tensor([0, 101, 101, 9000, n_nodes])
    _, alphas, _ = lanczos.lanczos(nothing, diagonal, 0 * diagonal, starts, torch.ones(n_nodes), 2)
    torch.testing.assert_close(
        alphas[:, 0], torch.stack([part.mean() for part in diagonal.split(starts.diff().tolist())]).nan_to_num()
    )
    assert max(longest) <= 110


@pytest.mark.parametrize(("shape", "is_on_device"), [((5, 32, 32), True), ((5, 33, 33), False), ((1, 40, 40), True)])
def test_a_batch_of_eigenproblems_stays_on_the_device_only_where_that_is_fast(shape, is_on_device):
    matrices = torch.diag_embed(torch.rand(shape[:2], generator=torch.Generator().manual_seed(0)))
    with Simulator() as simulator:
        values, _ = dense.symmetric_eigenpairs(matrices.to(simulator.device))
        assert values.device == simulator.device
        torch.testing.assert_close(values.cpu(), matrices.sum(2).sort().values)
    assert any("eigh" in name for name in simulator.audit.operations) == is_on_device


def run_program(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_tf32_can_be_turned_off_again_after_a_run():
    program = """
import torch
from torchclust_kernels.runtime.contexts import full_precision
torch.backends.fp32_precision = "tf32"
with full_precision():
    print(torch.backends.cuda.matmul.fp32_precision)
print(torch.backends.cuda.matmul.fp32_precision)
torch.backends.fp32_precision = "ieee"
print(torch.backends.cuda.matmul.fp32_precision)
"""
    assert run_program(program) == ["ieee", "tf32", "ieee"]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_worker_clusters_after_its_parent_has_on_two_threads():
    program = """
import multiprocessing, torch, torchclust as tc
torch.set_num_threads(2)
def job(seed):
    graph, _ = tc.generators.planted_partition(6000, 12, mean_degree=20, mixing=0.1, seed=seed)
    return tc.leiden(graph).n_clusters, torch.get_num_threads()
print(*job(0))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.apply_async(job, (1,)).get(60))
print(*job(2))
"""
    assert run_program(program) == ["12", "2"] * 3
