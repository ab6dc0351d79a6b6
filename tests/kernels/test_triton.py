"""The Triton kernels without a GPU: in the interpreter, through the compiler, and with faults planted."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import torch

import torchclust as tc
from tests.support.graphs import cliques
from torchclust_kernels import dispatch
from torchclust_kernels.expand import reference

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


def test_each_kernel_passes_its_self_check_and_matches_the_torch_path_in_the_interpreter():
    operations = ("walk", "integrate", "nearest_centres", "mean_distances", "expand_inflate")
    operations += ("move_in_parts", "refine_clusters", "contract_exactly")
    assert run_script("triton_interpret", TRITON_INTERPRET="1") == [f"{name} triton" for name in operations]


def test_each_kernel_compiles_for_nvidia_and_amd(tmp_path):
    packages, targets = ("walks", "lif", "nearest", "silhouette", "expand", "moves"), ("sm_80", "sm_90", "gfx942")
    built = run_script("triton_compile", TRITON_INTERPRET="0", TRITON_CACHE_DIR=str(tmp_path))
    assert set(built) == {f"{package} {target}" for package in packages for target in targets}


class CompilationError(Exception):
    __module__ = "triton.compiler.errors"


def raises(error):
    def function(*_):
        raise error

    return function


def kernel(run=reference.expand_inflate, agrees=True):
    from torchclust_kernels.expand import gpu

    return SimpleNamespace(expand_inflate=run, example=gpu.example, agree=lambda *_: agrees)


def fails_after_its_check(left, *rest):
    return (reference.expand_inflate if left.n_rows == 200 else raises(CompilationError("too many registers")))(
        left, *rest
    )


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (raises(ModuleNotFoundError("No module named 'triton'")), "No module named 'triton'"),
        (lambda _: kernel(raises(CompilationError("ptxas failed"))), "ptxas failed"),
        (lambda _: kernel(agrees=False), "differs from the torch path"),
        (lambda _: kernel(fails_after_its_check), "too many registers"),
    ],
)
def test_a_faulty_kernel_gives_one_warning_and_the_torch_path(monkeypatch, load, cause):
    graph, truth = cliques()
    monkeypatch.setenv("TORCHCLUST_KERNELS", "triton")
    monkeypatch.setattr(dispatch, "_faults", {})
    monkeypatch.setattr(dispatch, "_load", load)
    with pytest.warns(dispatch.KernelWarning, match=cause) as caught:
        results = [tc.cluster(graph, "mcl", device="cpu") for _ in range(2)]
    assert len(caught) == 1
    assert [(result.info["kernels"]["expand_inflate"], result.labels.tolist()) for result in results] == [
        ("torch", truth)
    ] * 2


def test_the_self_check_notices_a_small_error():
    from torchclust_kernels.expand import gpu

    flow, chaos = reference.expand_inflate(*gpu.example(torch.device("cpu")))
    assert gpu.agree((flow, chaos), (flow, chaos))
    assert not gpu.agree(
        (flow.with_values(flow.values.index_fill(0, torch.tensor([flow.nnz - 1]), 0)), chaos), (flow, chaos)
    )


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_every_kernel_passes_its_self_check_on_cuda(cli):
    report = cli("doctor").out
    assert "FAILED" not in report
    assert report.count("triton, self-check passed") == 8 * torch.cuda.device_count()


def test_doctor_reports_versions_devices_and_paths(cli):
    report = cli("doctor").out
    for fact in (
        f"torch {torch.__version__}",
        "cpu: ",
        "self-check of mcl passed",
        "expand_inflate      numba",
    ):
        assert fact in report
