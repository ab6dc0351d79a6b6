"""Compiling on use, the cache, and the way from Python into a kernel."""

import importlib
import os
import shutil
import subprocess
import sys
from collections import defaultdict

import networkx as nx
import numpy as np
import pytest
import torch

import torchclust as tc
from torchclust_kernels.cuts.mincut import adjacency_order
from torchclust_kernels.primitives.components import cpu as components_cpu
from torchclust_kernels.runtime import code_files, machine_code, readiness
from torchclust_kernels.runtime.compiled import Kernel, UndeclaredSignature

CODE = b"machine code"


def test_every_kernel_has_its_code():
    paths = (path.relative_to(code_files.ROOT.parent) for path in code_files.ROOT.rglob("*.py"))
    names = [".".join(path.with_suffix("").parts) for path in paths if "compiler" not in path.parts]
    modules = [importlib.import_module(name) for name in names if ".gpu" not in name and "__init__" not in name]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Kernel)}
    assert len(kernels) > 60
    for kernel in kernels:
        with pytest.raises(UndeclaredSignature):
            kernel()


@pytest.mark.parametrize(
    "parents",
    [
        np.zeros(4, np.int32),
        np.zeros(4, np.uint64),
        np.zeros(4),
        np.zeros(4, ">i8"),
        np.zeros(8, np.int64)[::2],
        np.zeros((2, 2), np.int64),
        [0, 0],
        None,
    ],
    ids=repr,
)
def test_a_kernel_refuses_what_it_does_not_declare(parents):
    with pytest.raises(UndeclaredSignature, match="_flatten is not declared for"):
        components_cpu._flatten(parents)


def test_a_call_keeps_no_reference_to_its_arrays():
    parents = np.array([0, 0, 1, 2])
    references = sys.getrefcount(parents)
    components_cpu._flatten(parents)
    assert (parents.tolist(), sys.getrefcount(parents)) == ([0, 0, 0, 0], references)


def test_an_undeclared_signature_goes_to_the_torch_path():
    matrix = tc.as_graph(nx.karate_club_graph())._adjacency
    with pytest.warns(readiness.KernelWarning, match="float64"):
        order, *_ = adjacency_order(matrix.with_values(matrix.values.double()))
    assert sorted(order.tolist()) == list(range(34))


@pytest.fixture
def cold(monkeypatch, tmp_path):
    """A checkout without compiled kernels. The list has each family that is then given to the compiler."""
    compiled = []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(machine_code, "origins", {})
    monkeypatch.setattr(machine_code, "_link", lambda code: None)  # the real code is in the process already
    monkeypatch.setattr(machine_code, "_compile", lambda family, _: compiled.append(family) or CODE)
    monkeypatch.setattr(readiness, "torch_seconds", defaultdict(float))
    monkeypatch.setattr(readiness, "_has_large_graph", False)
    monkeypatch.setattr(readiness, "fault", None)
    return compiled


def paths_of(result):
    return set(result.info["kernels"].values())


def ring(n_nodes):
    return torch.stack([torch.arange(n_nodes), torch.arange(n_nodes).roll(1)])


def test_a_small_job_waits_for_no_compiler(cold):
    assert paths_of(tc.cluster(nx.karate_club_graph())) == {"torch"}
    assert cold == []


def test_a_large_job_compiles_what_it_needs(cold):
    assert paths_of(tc.leiden(ring(readiness.LARGE_EDGES))) == {"numba"}
    assert cold == ["primitives", "modularity"]


def test_without_a_cache_size_alone_is_no_reason_to_compile(cold, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.devnull)
    tc.as_graph(ring(readiness.LARGE_EDGES))
    assert cold == []


def test_small_jobs_compile_once_they_have_cost_as_much(cold, monkeypatch):
    before = tc.leiden(nx.karate_club_graph())
    assert readiness.torch_seconds["modularity"] > 0
    readiness.torch_seconds["modularity"] += 1000
    after = tc.leiden(nx.karate_club_graph())
    assert (paths_of(before), paths_of(after)) == ({"torch"}, {"numba"})
    assert torch.equal(before.labels, after.labels)


@pytest.mark.parametrize("damage", [b"", CODE, bytes(32) + CODE, None])
def test_a_damaged_file_is_compiled_again_and_a_sound_one_is_read(cold, tmp_path, damage):
    machine_code.load_or_compile(["cuts"])
    (path,) = tmp_path.rglob("*.code")
    if damage is not None:
        path.write_bytes(damage)
    for _ in range(2):
        machine_code.origins.clear()
        machine_code.load_or_compile(["cuts"])
    assert cold == ["cuts"] * (1 if damage is None else 2)


def test_code_for_a_lesser_processor_serves(cold, tmp_path):
    code_files.write(tmp_path / "torchclust", "cuts", machine_code.ANY_PROCESSOR, CODE)
    code_files.write(tmp_path / "torchclust", "flow", "another", CODE)
    assert (machine_code.load("cuts"), machine_code.load("flow")) == (True, False)


JOB = """
import sys, warnings, networkx as nx, torchclust as tc
from torchclust_kernels.runtime import readiness
readiness.torch_seconds["primitives"] = 1000
warnings.simplefilter("always")
for _ in range(2):
    result = tc.spanning_tree(nx.barbell_graph(5, 0), n_clusters=2)
print(*set(result.info["kernels"].values()), "numba" in sys.modules)
"""


def run_job(folder, start="", **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | settings
    done = subprocess.run([sys.executable, "-B", "-c", start + JOB], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr.count("KernelWarning")


@pytest.mark.slow
def test_a_full_cache_is_done_without(tmp_path):
    start = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))"
    assert run_job(tmp_path, start) == (["numba", "False"], 0)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["switched off", "numba", "llvmlite"])
def test_without_numba_the_torch_path_runs_with_one_warning(tmp_path, fault):
    (tmp_path / f"{fault}.py").write_text("raise ImportError('broken')")
    settings = {"NUMBA_DISABLE_JIT": "1"} if fault == "switched off" else {"PYTHONPATH": str(tmp_path)}
    assert run_job(tmp_path, **settings) == (["torch", "False"], 1)


@pytest.mark.slow
def test_a_change_in_another_file_compiles_afresh(tmp_path):
    package = tmp_path / "torchclust_kernels"
    shutil.copytree(code_files.ROOT, package, ignore=shutil.ignore_patterns("__pycache__"))
    script = (
        "import torch; from torchclust_kernels.walks.sampling.cpu import first_visits\n"
        "print(first_visits(torch.tensor([[3, 3]])).tolist())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"[[3, -1]]\n"
    with (package / "primitives" / "hashing" / "reference.py").open("a") as helper:
        helper.write("GOLDEN_32 = 77\n")
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert len({path.read_bytes() for path in package.rglob("walks.*.code")}) == 2
