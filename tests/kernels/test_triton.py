"""The Triton kernels without a GPU: in the interpreter, through the compiler, and with faults planted."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import torch

import torchclust as tc
from tests.support.graphs import cliques
from tests.support.simulated import Simulator
from torchclust.api.placement import Gain
from torchclust.cli import doctor, doctor_benchmark
from torchclust_kernels.flow.spgemm_prune import reference
from torchclust_kernels.runtime import blocks, dispatch

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Triton is for Linux")


def run_script(name, **settings):
    done = subprocess.run(
        [sys.executable, "-m", f"tests.support.{name}"],
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.splitlines()


KERNELS = {
    name: operation.__module__.split(".")[2]
    for name, operation in dispatch.all_operations().items()
    if dispatch.has_triton_kernel(operation)
}


@pytest.mark.slow
def test_each_kernel_passes_its_self_check_and_matches_the_torch_path_in_the_interpreter():
    assert set(run_script("triton_interpret", TRITON_INTERPRET="1")) == {f"{name} triton" for name in KERNELS}


@pytest.mark.slow
def test_no_kernel_depends_on_the_order_of_its_programs_and_a_planted_race_does():
    verdicts = run_script("triton_races", TRITON_INTERPRET="1")
    assert set(verdicts) == {*(f"{name} steady" for name in KERNELS), "last_store_wins races", "reads_ahead races"}


@pytest.mark.slow
def test_each_kernel_compiles_for_nvidia_and_amd_with_relaxed_atomics(tmp_path):
    built = [
        line.split() for line in run_script("triton_compile", TRITON_INTERPRET="0", TRITON_CACHE_DIR=str(tmp_path))
    ]
    expected = {
        (package, target)
        for package in {*KERNELS.values(), "pruning"} - {"mcl_step"}
        for target in ("sm_80", "sm_90", "gfx942")
    }
    assert {(package, target) for package, target, _, _ in built} == expected
    assert 0 < max(int(registers) for _, _, kernel, registers in built if kernel == "_nearest") <= 128


class CompilationError(Exception):
    __module__ = "triton.compiler.errors"


def raises(error):
    def function(*_):
        raise error

    return function


def kernel(run=reference.expand_inflate, agrees=True):
    from torchclust_kernels.flow.spgemm_prune import gpu

    return SimpleNamespace(expand_inflate=run, example=gpu.example, agree=lambda *_: agrees)


def after_its_check(error):
    return lambda left, *rest: (reference.expand_inflate if left.n_cols == 200 else raises(error))(left, *rest)


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (raises(ModuleNotFoundError("No module named 'triton'")), "No module named 'triton'"),
        (lambda _: kernel(raises(CompilationError("ptxas failed"))), "ptxas failed"),
        (lambda _: kernel(agrees=False), "differs from the torch path"),
        (lambda _: kernel(after_its_check(CompilationError("too many registers"))), "too many registers"),
        (lambda _: kernel(after_its_check(RuntimeError("PassManager::run failed"))), "PassManager"),
    ],
)
def test_a_faulty_kernel_gives_one_warning_and_the_torch_path(monkeypatch, load, cause):
    graph, truth = cliques()
    monkeypatch.setenv("TORCHCLUST_KERNELS", "triton")
    monkeypatch.setattr(dispatch, "_faults", {})
    monkeypatch.setattr(dispatch, "_load", load)
    monkeypatch.setattr(dispatch, "has_triton_kernel", lambda operation: operation is reference.expand_inflate)
    with pytest.warns(dispatch.KernelWarning, match=cause) as caught:
        results = [tc.cluster(graph, "mcl", device="cpu") for _ in range(2)]
    assert len(caught) == 1
    assert [(result.info["kernels"]["expand_inflate"], result.labels.tolist()) for result in results] == [
        ("torch", truth)
    ] * 2


@pytest.mark.parametrize(
    "error",
    [
        lambda _: RuntimeError("Failed to find C compiler. Please specify via CC environment variable or set ..."),
        lambda name: subprocess.CalledProcessError(1, ["/usr/bin/gcc", f"/tmp/{name}/cuda_utils.c", "-O3"]),
    ],
)
def test_missing_build_tools_give_one_warning_with_the_remedy(error, monkeypatch):
    monkeypatch.setenv("TORCHCLUST_KERNELS", "triton")
    monkeypatch.setattr(dispatch, "_faults", {})
    monkeypatch.setattr(dispatch, "_load", lambda name: raises(error(name))())
    with pytest.warns(dispatch.KernelWarning, match="C compiler and Python's headers: install gcc") as caught:
        tc.cluster(tc.generators.planted_partition(600, 4, mean_degree=10)[0], "hippocluster", n_clusters=4)
    assert len(caught) == 1


def test_tritons_lack_of_memory_gets_smaller_blocks_and_a_pass_is_remembered(monkeypatch, tmp_path):
    sizes = []

    def run(left, *rest):
        sizes.append((left.n_cols, blocks.shrunk(1024)))
        if left.n_cols != 200 and sizes[-1][1] > 256:
            raise RuntimeError("Triton Error [CUDA]: out of memory")
        return reference.expand_inflate(left, *rest)

    monkeypatch.setenv("TORCHCLUST_KERNELS", "triton")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(dispatch, "_load", lambda _: kernel(run))
    monkeypatch.setattr(dispatch, "has_triton_kernel", lambda operation: operation is reference.expand_inflate)
    graph, truth = cliques()
    for model, n_checks in (("one GPU", 1), ("one GPU", 1), ("another", 2)):
        monkeypatch.setattr(dispatch, "_faults", {})
        monkeypatch.setattr(dispatch, "model_of", lambda _, model=model: model)
        result = tc.cluster(graph, "mcl", device="cpu")
        assert (result.info["kernels"]["expand_inflate"], result.labels.tolist()) == ("triton", truth)
        assert sum(n_cols == 200 for n_cols, _ in sizes) == n_checks
    assert sizes[-1][1] == 256


def test_the_self_check_notices_a_small_error():
    from torchclust_kernels.flow.spgemm_prune import gpu

    flow, chaos = reference.expand_inflate(*gpu.example(torch.device("cpu")))
    assert gpu.agree((flow, chaos), (flow, chaos))
    assert not gpu.agree(
        (flow.with_values(flow.values.index_fill(0, torch.tensor([flow.nnz - 1]), 0)), chaos), (flow, chaos)
    )


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_every_kernel_passes_its_self_check_on_cuda(cli):
    report = cli("doctor").out
    assert "FAILED" not in report
    assert report.count("triton, self-check passed") == len(KERNELS) * torch.cuda.device_count()


def test_doctor_reports_versions_devices_and_paths(cli):
    report = cli("doctor").out
    for fact in (
        f"torch {torch.__version__}",
        "cpu: ",
        "self-check of mcl passed",
        "expand_inflate      numba",
    ):
        assert fact in report


@pytest.mark.slow
def test_doctors_benchmark_times_each_device_and_notices_disagreement(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(doctor_benchmark, "SIZES", dict.fromkeys(doctor_benchmark.SIZES, (100, 150, 200)))
    outcome = cli("doctor", "--benchmark")
    rows = [line.split(" | ") for line in outcome.out.splitlines() if line.startswith("| ")][2:]
    assert (outcome.code, len(rows)) == (0, 14)
    assert all(int(row[2]) == int(row[1]) // 50 for row in rows if row[0] in ("| auto", "| scd", "| points"))

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(doctor_benchmark, "SIZES", {"hippocluster": (100, 150, 200)})
    with Simulator() as simulator:
        *rows, _, verdict = [*doctor_benchmark.table_lines([simulator.device])][2:]
        assert [row.endswith("| 1.0000 |") for row in rows] == [True] * 3
        assert verdict.endswith("goes by that from now on.")
        assert Gain.of("hippocluster", 10**9, simulator.device).least_edges < 10**5
        monkeypatch.setattr(doctor_benchmark, "ari", lambda *_: 0.5)
        assert not doctor._benchmark([simulator.device])
