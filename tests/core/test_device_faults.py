"""What real accelerators and their libraries do, by injection."""

import subprocess
import sys
from contextlib import nullcontext

import pytest
import torch
from torch.torch_version import TorchVersion

import torchclust as tc
from tests.support.simulated import Simulator
from torchclust._method import running
from torchclust.utils.devices import resolve_device
from torchclust.utils.errors import DeviceError
from torchclust_kernels.cuts.lanczos import reference as lanczos
from torchclust_kernels.primitives import dense
from torchclust_kernels.primitives.coalesce import reference as coalescing
from torchclust_kernels.sparse import Csr

GRAPH, _ = tc.generators.planted_partition(150, 5, mean_degree=12)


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
