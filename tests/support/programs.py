"""Running torchclust's commands and the `mcl` program."""

import os
import shutil
import subprocess

import pytest


def run_mcl(*arguments, stdin=None):
    """The output of the real `mcl`."""
    if not shutil.which("mcl"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the mcl program is not installed")
    command = ["mcl", *map(str, arguments), "-o", "-"]
    return subprocess.run(command, input=stdin, capture_output=True, check=True).stdout


def mcl_clusters(graph, *arguments):
    """`mcl`'s clusters of a NetworkX graph whose nodes are 0 to n - 1."""
    lines = [f"{node}\t{node}\t1" for node in graph]  # fixes the order of the nodes
    lines += [f"{one}\t{other}\t{weight}" for one, other, weight in graph.edges(data="weight", default=1)]
    output = run_mcl("-", "--abc", *arguments, stdin="\n".join([*lines, ""]).encode())
    return {frozenset(map(int, line.split())) for line in output.splitlines()}
