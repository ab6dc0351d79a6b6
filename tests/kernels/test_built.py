"""The kernels of a wheel. `make test-wheel` runs these; in a checkout they are skipped."""

import json
import subprocess
import sys

import pytest

from torchclust_kernels.runtime import code_files, machine_code

pytestmark = pytest.mark.skipif(not code_files.BUILT.exists(), reason="needs an installed wheel")

JOB = """
import json, sys, torchclust as tc
from torchclust_kernels.runtime import machine_code
machine_code.processors = lambda: (sys.argv[1],)
graph, _ = tc.generators.lfr(2000, mixing=0.4)
results = [tc.cluster(graph, name) for name in ("auto", "leiden", "mcl", "rmcl", "hippocluster", "greedy_modularity")]
assert all("numba" in result.info["kernels"].values() for result in results) and "numba" not in sys.modules
assert {processor for processor, _ in machine_code.origins.values()} == {sys.argv[1]}
print(json.dumps([result.labels.tolist() for result in results]))
"""


def test_every_family_is_there_for_every_processor():
    for family in code_files.families():
        assert machine_code.origins[family][1] == code_files.BUILT
        assert all(code_files.read(code_files.BUILT, family, name) for name in machine_code.BUILT_PROCESSORS)


def test_every_processor_gives_the_same_labels():
    usable = [name for name in machine_code.BUILT_PROCESSORS if name in machine_code.processors()]
    first, *others = (json.loads(subprocess.check_output([sys.executable, "-c", JOB, name])) for name in usable)
    assert all(len(set(labels)) > 5 for labels in first)
    assert all(labels == first for labels in others)


def test_the_doctor_says_that_they_are_built(cli):
    assert f"CPU kernels: built with the package, for {machine_code.processors()[0]}\n" in cli("doctor").out
