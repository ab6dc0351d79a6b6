"""`tc.mcl` beside the `mcl` program."""

import os
import sys
import tempfile
from statistics import geometric_mean

from sklearn.metrics import adjusted_rand_score

from .. import graphs
from ..cases import mcl_program, ours, timed_command
from ..report import Report
from ..runner import Runner

MODES = {"default": {}, "exact": {"exact": True}, "torch path": {"kernels": "reference"}}


def against_mcl(run: Runner) -> Report:
    report = Report("Against the mcl program", "Inflation 2. ARI is the agreement with the clusters of `mcl -I 2`.")
    for name in ["ca-HepTh", "ca-HepPh", "ca-AstroPh", graphs.lfr(100_000)]:
        peer = mcl_program(run, name)
        for mode, options in MODES.items():
            mine = run(ours, name, "mcl", **options)
            row = {
                "graph": graphs.title(name),
                "mode": mode,
                "seconds": mine.seconds,
                "mcl seconds": peer.seconds,
            }
            row |= {
                "times faster": peer.seconds / mine.seconds,
                "ARI": adjusted_rand_score(peer.value, mine.value[0]),
            }
            report.add(row | {"MB": mine.megabytes, "mcl MB": peer.megabytes})
    default, exact, torch_path = ([row for row in report.rows if row["mode"] == mode] for mode in MODES)
    speed = geometric_mean(row["times faster"] for row in default)
    report.goal("default: times faster, geometric mean", speed, "≥", 10)
    report.goal("default: lowest ARI", min(row["ARI"] for row in default), "≥", 0.995)
    report.goal("default, the further aim: times faster", speed, "≥", 30)
    report.goal("default: memory on LFR-100k over mcl's", default[-1]["MB"] / default[-1]["mcl MB"], "≤", 1.5)
    report.goal("exact: lowest ARI", min(row["ARI"] for row in exact), "≥", 0.999)
    report.goal("exact: times faster, lowest", min(row["times faster"] for row in exact), "≥", 1)
    report.goal(
        "torch path: times faster, geometric mean",
        geometric_mean(row["times faster"] for row in torch_path),
        "≥",
        1,
    )
    return report


def scaling(run: Runner) -> Report:
    report = Report("Growth with size", "Default settings.")
    small, large = (run(ours, graphs.lfr(n_nodes), "mcl") for n_nodes in (20_000, 200_000))
    for title, measured in (("LFR-20k", small), ("LFR-200k", large)):
        report.add({"graph": title, "seconds": measured.seconds, "MB": measured.megabytes})
    report.goal("growth of time", large.seconds / small.seconds, "≤", 15)
    report.goal("growth of memory", large.megabytes / small.megabytes, "≤", 15)
    return report


def start_up(run: Runner) -> Report:
    report = Report(
        "The whole command",
        "Wall time of a new process, from the gzipped ca-AstroPh file to the clusters on disk.",
    )
    program = [sys.executable, "-m", "torchclust"]
    with tempfile.TemporaryDirectory() as folder:
        job = [
            *program,
            "cluster",
            graphs.data_path(graphs.FILES["ca-AstroPh"]),
            "-m",
            "mcl",
            "-o",
            f"{folder}/out.tsv",
        ]
        job += ["--device", run.device, "--threads", run.threads]
        commands = {
            "`torchclust cluster`, first use: compiles the kernels": job,
            "`torchclust cluster`, later uses": job,
            "`import torch` alone": [sys.executable, "-c", "import torch"],
            "`torchclust --help`": [*program, "--help"],
        }
        for title, command in commands.items():
            report.add(
                {
                    "command": title,
                    "seconds": timed_command(command, os.environ | {"NUMBA_CACHE_DIR": folder}).seconds,
                }
            )
    return report


PARTS = [against_mcl, scaling, start_up]
