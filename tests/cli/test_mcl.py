"""`torchclust mcl` against the real program, byte for byte."""

import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from tests.support.programs import run_mcl

FILES = [
    ("formats/mcl_abc/friends.abc", ["--abc"]),
    ("formats/mcl_abc/vfam.abc", ["--abc"]),
    ("formats/mcl_abc/vfam.abc", ["--abc", "--abc-neg-log10"]),
    ("real/yeast/krogan2006_core.txt", ["--abc"]),
    *((f"formats/mcl_native/{name}.mci", []) for name in ("small", "petersen", "falkner", "vfam")),
]
ABC = '# comment\nb c 2\na  b\nc a 1.5\n\nwith blank\ta\t3\nx y 0\nb c 1\nd e\ne e 9\n"q d\n'


def body(text):
    return "".join(line for line in text.splitlines(keepends=True) if not line.startswith("# cline"))


def assert_same(cli, *arguments):
    outcome = cli("mcl", *arguments, "-o", "-")
    assert outcome.code == 0, outcome.err
    assert body(outcome.out) == body(run_mcl(*arguments).decode())


def native(graph, ids):
    domain = "" if list(ids) == list(graph) else f"(mcldoms\n{' '.join(map(str, ids))} $\n)\n"
    rows = "".join(
        f"{ids[node]} {' '.join(f'{ids[other]}:{1 + (node + other) % 3}' for other in graph[node])} $\n"
        for node in graph
    )
    return f"(mclheader\nmcltype matrix\ndimensions {len(ids)}x{len(ids)}\n)\n{domain}(mclmatrix\nbegin\n{rows})\n"


@pytest.mark.parametrize("inflation", [1.2, 1.5, 2, 5])
@pytest.mark.parametrize(("path", "flags"), FILES)
def test_public_files(cli, data, path, flags, inflation):
    assert_same(cli, data / path, *flags, "-I", inflation)


@pytest.mark.parametrize("name", ["small", "falkner"])
def test_label_tables(cli, data, name):
    folder = data / "formats/mcl_native"
    assert_same(cli, folder / f"{name}.mci", "-I", 2, "-use-tab", folder / f"{name}.tab", "-te", 2)


@pytest.mark.parametrize("flags", [[], ["-scheme", 1], ["-P", 5, "-S", 2, "-R", 3, "-pct", 80], ["-V", "all"]])
def test_the_rules_of_abc(cli, file, flags):
    assert_same(cli, file(ABC), "--abc", *flags)


@pytest.mark.parametrize("ids", [range(9), range(99), range(100), range(1100), range(7, 90_000, 1000)])
def test_native_output_wraps_and_numbers_as_mcl_does(cli, file, ids):
    graph = nx.disjoint_union(nx.star_graph(len(ids) // 2), nx.star_graph(len(ids) - len(ids) // 2 - 2))
    assert_same(cli, file(native(graph, ids)), "-I", 1.5)


def test_native_input_keeps_its_directions(cli, file):
    directed = nx.gnp_random_graph(60, 0.06, seed=1, directed=True)
    assert_same(cli, file(native(directed, range(60))))
    one_way, both_ways = (
        cli("mcl", file(native(graph, range(60))), "-o", "-").out for graph in (directed, nx.Graph(directed))
    )
    assert one_way != both_ways


def test_the_installed_program_reads_standard_input_and_names_its_output(tmp_path):
    program = Path(sys.executable).with_name("torchclust-mcl")
    subprocess.run([program, "-", "--abc", "-I", "1.5", "--fast"], input=ABC.encode(), cwd=tmp_path, check=True)
    assert (tmp_path / "out.-.I15").read_bytes() == run_mcl("-", "--abc", "-I", 1.5, stdin=ABC.encode())


@pytest.mark.parametrize("flag", ["-odir", "-pi", "--sif", "-tf"])
def test_an_unsupported_flag_is_refused_by_name(cli, file, flag):
    outcome = cli("mcl", file(ABC), "--abc", flag, "x")
    assert outcome.code != 0
    assert f"{flag} is not supported" in outcome.err


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (("$\n)\n", ""), "cut short"),
        (("\n3 ", "\n30 "), "line 10: '30' is not one of"),
        (("5x5", "5x4"), "square"),
    ],
)
def test_a_damaged_matrix_is_refused(cli, file, damage, message):
    assert message in cli("mcl", file(native(nx.path_graph(5), range(5)).replace(*damage)), "-o", "-").err
