"""Commands and the library under a container's or a scheduler's limits."""

import os
import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import torch

from torchclust.utils import devices
from torchclust.utils.memory import free_memory
from torchclust_kernels.runtime import limits

PROGRAM = Path(sys.executable).with_name("torchclust")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


@pytest.fixture
def cgroups(monkeypatch, tmp_path):
    def lay_out(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        monkeypatch.setattr(limits, "CGROUPS", tmp_path)
        monkeypatch.setattr(limits, "OWN_CGROUPS", tmp_path / "own")
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)

    return lay_out


@pytest.mark.parametrize(
    ("own", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "3200000 100000"}, 16),
        ("0::/job/step", {"job/cpu.max": "10000 100000", "job/step/cpu.max": "max 100000"}, 1),
        ("3:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_the_usable_cpus(cgroups, own, files, expected):
    cgroups(own, files)
    assert limits.usable_cpus() == expected


@pytest.mark.parametrize(
    ("own", "name"), [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")]
)
def test_free_memory_is_within_the_cgroup(cgroups, own, name):
    cgroups(own, {name: "50000000", "job/step/memory.max": "max"})
    assert 0 < free_memory(torch.device("cpu")) < 50_000_000


@pytest.mark.parametrize(("start", "setting", "expected"), [(8, None, 2), (5, None, 5), (8, "8", 8)])
def test_only_the_default_threads_give_way_to_a_quota(cgroups, threads, monkeypatch, start, setting, expected):
    cgroups("0::/", {"cpu.max": "200000 100000"})
    monkeypatch.setattr(psutil, "cpu_count", lambda logical=True: 16 if logical else 8)
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": setting} if setting else {})
    threads(start)
    devices.fit_threads_to_limits()
    assert torch.get_num_threads() == expected


@linux_only
def test_a_command_keeps_to_its_cpus_and_lets_its_threads_sleep():
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("OMP_", "MKL_"))}
    done = subprocess.run(
        [PROGRAM, "doctor"],
        env=environment | {"OMP_DISPLAY_ENV": "verbose"},
        preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]),
        capture_output=True,
        text=True,
    )
    assert ", 1 threads" in done.stdout
    assert "GOMP_SPINCOUNT = '0'" in done.stderr


@linux_only
@pytest.mark.parametrize("megabytes", [150, 400])
def test_under_a_cap_on_address_space_the_error_names_memory(file, megabytes):
    command = f"ulimit -v {megabytes * 1000}; exec {PROGRAM} cluster {file('a b')}"
    done = subprocess.run(["sh", "-c", command], capture_output=True, text=True)
    assert done.returncode != 0
    assert re.search("memory.*ulimit -v", done.stderr)
    assert "Traceback" not in done.stderr


def test_a_command_imports_only_what_it_needs(file):
    command = [sys.executable, "-X", "importtime", PROGRAM, "cluster", file("a b\nb c\n")]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert re.search(r"\| +torch$", imports, re.MULTILINE)
    assert not re.search(r"\| +(numba|pandas\.|networkx|sklearn|scipy)", imports)
