import io
import os
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
import torch
from hypothesis import HealthCheck, settings

from tests.support import simulated
from torchclust.cli.main import program
from torchclust.cli.shell import run
from torchclust_kernels.runtime import code_files, machine_code

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
torch.set_num_threads(1)  # the tests run in several processes; those about threads raise it themselves


def pytest_configure():
    """Otherwise a checkout without compiled kernels would leave these small graphs to the torch path."""
    machine_code.load_or_compile(code_files.families())


CUDA = pytest.param("cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device"))


@pytest.fixture(params=["fused", "torch"])
def kernel_path(request, monkeypatch):
    monkeypatch.setenv("TORCHCLUST_KERNELS", "reference" if request.param == "torch" else "auto")
    return request.param


@pytest.fixture(params=["fused", "torch", "simulated", CUDA])
def device(request, monkeypatch):
    """Every way of running: both kernel paths on the CPU, the simulated device, and CUDA where there is one."""
    monkeypatch.setenv("TORCHCLUST_KERNELS", "reference" if request.param == "torch" else "auto")
    if request.param == "simulated":
        with simulated.Simulator() as simulator:
            yield simulator.device
    else:
        yield torch.device("cuda:0" if request.param == "cuda" else "cpu")


@pytest.fixture(autouse=True)
def device_always_wins(request, monkeypatch):
    """Test graphs are so small that `device="auto"` would take them all to the CPU."""
    if request.path.name != "test_placement.py":
        monkeypatch.setattr("torchclust.api.job.why_not_on_device", lambda *_: None)


@pytest.fixture
def threads():
    yield torch.set_num_threads
    torch.set_num_threads(1)


@pytest.fixture(scope="session")
def data():
    if not os.path.isdir(os.environ.get("TORCHCLUST_DATA", "")):
        pytest.skip("needs real graphs: set TORCHCLUST_DATA to their folder")
    return Path(os.environ["TORCHCLUST_DATA"]).resolve()


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes to a file and returns its path."""

    def write(content, name="graph.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, threads):
    """Runs `torchclust ARGUMENTS` in this process."""

    def invoke(*arguments, stdin=""):
        monkeypatch.setattr(sys, "argv", ["torchclust", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = 0
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            try:
                run(program, "torchclust")
            except SystemExit as stop:
                code = stop.code
        return Outcome(code, *capsys.readouterr())

    return invoke
