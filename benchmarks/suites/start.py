"""What a user waits for in a new process, and what compiling ahead of time costs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from torchclust_kernels.runtime import code_files, machine_code

from .. import graphs
from ..cases import ours, timed_command
from ..report import Report
from ..runner import Case, Runner

CHECKOUT = Path(__file__).parents[2]
IMPORT_TORCH = [sys.executable, "-c", "import torch"]
Command = list[Any]


def _dense_family(path: Path, n_nodes: int) -> Path:
    """Every protein hits every other, which makes the longest file for its number of nodes."""
    scores = np.random.default_rng(0).uniform(30, 500, (n_nodes, n_nodes))
    path.write_text("".join(f"gene{a}\tgene{b}\t{score:.1f}\n" for (a, b), score in np.ndenumerate(scores)))
    return path


def commands(_run: Runner) -> Report:
    report = Report(
        "From a new process to the clusters on disk",
        "The wheel is installed with no cache to write to, but for `make demo`, which is a checkout without compiled "
        "kernels. Each command takes turns with its yardstick, and medians are shown. On the two large graphs, both "
        "programs have one thread.",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        building = timed_command([sys.executable, "-m", "pip", "install", "--no-deps", "-t", folder / "site", CHECKOUT])
        plain = {key: value for key, value in os.environ.items() if not key.startswith(("OMP_", "PYTHON"))}
        cold = plain | {"NUMBA_CACHE_DIR": os.devnull}
        installed = cold | {"PYTHONPATH": str(folder / "site"), "PYTHONDONTWRITEBYTECODE": "1"}
        program, stand_in = (folder / "site" / "bin" / name for name in ("torchclust", "torchclust-mcl"))
        assert b"built with the package" in subprocess.check_output([program, "doctor"], env=installed)

        def measure(title: str, command: Command, most: float, peer: Command = IMPORT_TORCH, **given: Any) -> None:
            environment = given.get("environment", installed)
            turns = [[timed_command(one, environment) for one in (command, peer)] for _ in range(given.get("turns", 7))]
            mine, theirs = (median(measured.seconds for measured in runs) for runs in zip(*turns, strict=True))
            row = {"command": title, "seconds": mine, "beside": "`mcl`" if peer[0] == "mcl" else "`import torch`"}
            report.add(row | {"its seconds": theirs, "share of that": mine / theirs})
            report.goal(f"{title}: share", mine / theirs, "≤", most)

        output = ["-o", folder / "out.tsv"]
        yeast = graphs.edge_file(graphs.weighted("Krogan"))
        for method in ("auto", "leiden", "mcl"):
            measure(f"`cluster -m {method}` on Krogan", [program, "cluster", yeast, "-m", method, *output], 1.15)
        for title, n_nodes in (("an empty file", 0), ("300 nodes, all linked", 300)):
            path = _dense_family(folder / "family.abc", n_nodes)
            measure(f"`torchclust-mcl` on {title}", [stand_in, path, "--abc", "-I", 1.5, *output], 0.2)
        for title, speed in (("distant proteomes", 4), ("lactobacilli", 6)):
            flags = [graphs.edge_file(graphs.weighted(title)), "--abc", "-I", 1.5, "-te", 1, *output]
            measure(f"`torchclust-mcl -I 1.5` on {title}", [stand_in, *flags], 1 / speed, ["mcl", *flags], turns=3)
        measure("`make demo`", ["make", "-C", CHECKOUT, "demo"], 2, environment=plain | {"NUMBA_CACHE_DIR": name})
    report.goal("seconds to build and install", building.seconds, "≤", 240)
    return report


def _compiled_for(runner: Runner, processor: str, name: str, method: str, **options: Any) -> Case:
    machine_code.processors = lambda: (processor,)  # type: ignore[assignment]
    machine_code.load_or_compile(code_files.families())
    return ours(runner, name, method, **options)


def processors(run: Runner) -> Report:
    from llvmlite.binding import get_host_cpu_name

    report = Report(
        "The built kernels beside those for this very processor",
        "Each cell is the time over that of code which is compiled for this machine alone, as Numba's JIT does it. "
        "The kinds take turns three times, best on one thread, and the least times count.",
    )
    kinds = [get_host_cpu_name(), *(name for name in machine_code.processors() if name in machine_code.X86_LEVELS)]
    jobs = [(graphs.lfr(100_000), "leiden"), (graphs.lfr(100_000), "auto"), (graphs.lfr(20_000), "mcl")]
    jobs.append((graphs.weighted("lactobacilli"), "mcl"))
    for name, method in jobs:
        turns = [[run(_compiled_for, kind, name, method, repeats=3) for kind in kinds] for _ in range(3)]
        own, *built = (min(runs, key=lambda measured: measured.seconds) for runs in zip(*turns, strict=True))
        row = {"graph": graphs.title(name), "method": method, "seconds": own.seconds}
        row |= {kind: measured.seconds / own.seconds for kind, measured in zip(kinds[1:], built, strict=True)}
        report.add(row | {"same labels": all(np.array_equal(own.value[0], one.value[0]) for one in built)})
    report.goal("the kind that is chosen here, at most", max(report.column(kinds[1])), "≤", 1.1)
    report.goal("jobs with other labels", report.column("same labels").count(False), "≤", 0)
    return report


PARTS = [commands, processors]
