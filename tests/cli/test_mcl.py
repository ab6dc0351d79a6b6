"""`torchclust mcl` against the real program, byte for byte."""

import gzip
import os
import pty
import random
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

import torchclust as tc
from tests.support.graphs import edges_of
from tests.support.programs import run_mcl
from torchclust.cli.mcl import flags as mcl_flags
from torchclust.cli.mcl import on_tensors, small
from torchclust.io.graphs import mcl_abc
from torchclust_kernels.runtime.readiness import LARGE_EDGES

FILES = [
    ("formats/mcl_abc/friends.abc", ["--abc"]),
    ("formats/mcl_abc/vfam.abc", ["--abc"]),
    ("formats/mcl_abc/vfam.abc", ["--abc", "--abc-neg-log10"]),
    ("real/yeast/krogan2006_core.txt", ["--abc"]),
    *((f"formats/mcl_native/{name}.mci", []) for name in ("small", "petersen", "falkner", "vfam")),
]
ABC = '# comment\nb c 2\na  b\nc a 1.5\n\nwith blank\ta\t3\nx y 0\nb c 1\nd e\ne e 9\n"q d\n'


PROGRAM = Path(sys.executable).with_name("torchclust-mcl")


@pytest.fixture(params=["small", "on tensors"])
def start(request, monkeypatch):
    """Otherwise these jobs are too small for the library's own MCL."""
    if request.param == "on tensors":
        monkeypatch.setattr(small, "MAX_NODES", -1)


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
@pytest.mark.slow
def test_public_files(cli, start, data, path, flags, inflation):
    assert_same(cli, data / path, *flags, "-I", inflation)


@pytest.mark.parametrize("name", ["small", "falkner"])
def test_label_tables(cli, data, name):
    folder = data / "formats/mcl_native"
    assert_same(cli, folder / f"{name}.mci", "-I", 2, "-use-tab", folder / f"{name}.tab", "-te", 2)


@pytest.mark.parametrize("flags", [[], ["-scheme", 1], ["-P", 5, "-S", 2, "-R", 3, "-pct", 80], ["-V", "all"]])
def test_the_rules_of_abc(cli, start, file, flags):
    assert_same(cli, file(ABC), "--abc", *flags)


@pytest.mark.parametrize("ids", [range(9), range(99), range(100), range(1100), range(7, 90_000, 1000)])
def test_native_output_wraps_and_numbers_as_mcl_does(cli, file, ids):
    graph = nx.disjoint_union(nx.star_graph(len(ids) // 2), nx.star_graph(len(ids) - len(ids) // 2 - 2))
    assert_same(cli, file(native(graph, ids)), "-I", 1.5)


def test_native_input_keeps_its_directions(cli, start, file):
    directed = nx.gnp_random_graph(60, 0.06, seed=1, directed=True)
    assert_same(cli, file(native(directed, range(60))))
    one_way, both_ways = (
        cli("mcl", file(native(graph, range(60))), "-o", "-").out for graph in (directed, nx.Graph(directed))
    )
    assert one_way != both_ways


def test_the_installed_program_reads_standard_input_and_names_its_output(tmp_path):
    subprocess.run([PROGRAM, "-", "--abc", "-I", "1.5", "--fast"], input=ABC.encode(), cwd=tmp_path, check=True)
    assert (tmp_path / "out.-.I15").read_bytes() == run_mcl("-", "--abc", "-I", 1.5, stdin=ABC.encode())


@pytest.mark.parametrize("flag", ["-icl", "-overlap", "--sif"])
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


@pytest.mark.slow
def test_the_lactobacilli(cli, data, file):
    path = file(gzip.decompress((data / "real/lactobacilli/bit_scores.abc.gz").read_bytes()))
    assert_same(cli, path, "--abc", "-I", 1.5, "-te", 2)


def random_arcs(seed, n_nodes=70):
    """With loops, arcs that have no reverse, and weights that tie."""
    generator = random.Random(seed)
    ends = [(generator.randrange(n_nodes), generator.randrange(n_nodes)) for _ in range(3 * n_nodes)]
    ends += [(other, one) for one, other in ends[:150]] + [(node, (node + 1) % n_nodes) for node in range(n_nodes)]
    return {pair: round(generator.uniform(0.2, 5), 1) for pair in ends}


def as_abc(arcs):
    return "".join(f"n{one} n{other} {weight}\n" for (one, other), weight in arcs.items())


def as_native(arcs, n_nodes=70):
    lists = (" ".join(f"{b}:{weight}" for (a, b), weight in arcs.items() if a == node) for node in range(n_nodes))
    rows = "".join(f"{node} {neighbours} $\n" for node, neighbours in enumerate(lists))
    return f"(mclheader\nmcltype matrix\ndimensions {n_nodes}x{n_nodes}\n)\n(mclmatrix\nbegin\n{rows})\n"


VALUE_STEPS = [
    *("gq(2.1)", "gt(2.1)", "lq(2.1)", "lt(2.1)", "ceil(2)", "floor(3)", "add(4)", "mul(3),add(-0.5)", "pow(2.5)"),
    *("log(),gt(0)", "log(10), add(1)", "neglog(2),add(3)", "add(-2.55),abs()", "scale(2),exp()", "exp(3)"),
]
MATRIX_STEPS = ["#knn(3)", "#knnj(2)", "#ceilnb(3)", "#max()", "#min()", "#add()", "#mul()", "#arcmax()", "#tp()"]
CHANGES = [
    *(["-tf", steps] for steps in [*VALUE_STEPS, *MATRIX_STEPS, "gq(1),#max(),#ceilnb(4),pow(2)"]),
    *(["-pi", 3], ["-pi", 0], ["-c", 4], ["-c", 0.3, "-pi", 2], ["-resource", 3], ["-S", 2, "-resource", 4]),
    *(["-discard-loops", "n"], ["--discard-loops=n", "-pi", 2], ["-discard-loops", "n", "-tf", "#selfrm()"]),
    ["--force-connected=y"],
]


@pytest.mark.parametrize("flags", CHANGES, ids=lambda flags: " ".join(map(str, flags)))
def test_flags_that_change_the_matrix(cli, file, start, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changed = False
    for seed in range(3):
        for path, kind in (
            (file(as_abc(random_arcs(seed)), "abc"), ["--abc"]),
            (file(as_native(random_arcs(seed))), []),
        ):
            assert_same(cli, path, *kind, *flags)
            changed |= body(run_mcl(path, *kind, *flags).decode()) != body(run_mcl(path, *kind).decode())
    assert changed


@pytest.mark.parametrize("steps", VALUE_STEPS)
def test_stream_steps_come_before_the_directions_merge(cli, file, steps):
    assert_same(cli, file(as_abc(random_arcs(0)) + "n0 n40 0\n" * ("log" not in steps)), "--abc", "-abc-tf", steps)


def test_the_usual_call_for_e_values(cli, file):
    text = as_abc({pair: 10 ** -(60 * weight) * (weight < 4.5) for pair, weight in random_arcs(1).items()})
    assert_same(cli, file(text), "--abc", "--abc-neg-log10", "-abc-tf", "ceil(200)", "-t", 2, "-q", "x", "-V", "all")


def test_without_loops_the_nodes_that_have_no_flow_are_one_cluster(cli, file, start):
    assert_same(cli, file("a b\nb c\nc a\nx y 0\nz z 0\n"), "--abc", "-discard-loops", "n")


def test_a_repeated_neighbour_has_its_first_weight(cli, file):
    head = "(mclheader\nmcltype matrix\ndimensions 5x5\n)\n(mclmatrix\nbegin\n0 1 $\n1 0 $\n3 4 $\n4 3 $\n"
    lists = ["2 1:1 3:2 1:9 $", "2 1:0 1:9 3:2 1:1 $", "2 1:1 3:2 $ 2 1:9 $"]
    for neighbours in lists:
        assert_same(cli, file(f"{head}{neighbours}\n)\n"))
    assert len({cli("mcl", file(f"{head}{neighbours}\n)\n"), "-o", "-").out for neighbours in lists}) == 2


@pytest.fixture
def binary(file, tmp_path):
    run_mcl(file(as_abc(random_arcs(2))), "--abc")  # skips where the programs are absent
    load = ["mcxload", "-abc", file(as_abc(random_arcs(2))), "--stream-mirror", "--write-binary", "-o", "graph.mcx"]
    subprocess.run([*load, "-write-tab", "graph.tab"], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "graph.mcx"


def test_binary_matrices(cli, binary, file, tmp_path):
    assert_same(cli, binary)
    assert_same(cli, binary, "-use-tab", tmp_path / "graph.tab")
    text = file(native(nx.karate_club_graph(), range(5, 345, 10)))
    subprocess.run(["mcx", "convert", text, tmp_path / "ids.mcx"], check=True, capture_output=True)
    assert_same(cli, tmp_path / "ids.mcx")
    assert edges_of(tc.read_graph(tmp_path / "ids.mcx")) == edges_of(tc.read_graph(text))


def test_a_damaged_binary_matrix_is_refused(cli, binary, file):
    whole = binary.read_bytes()
    cut = [whole[:size] for size in (4, 20, 100, 700, len(whole) - 8)]
    scrambled = [whole[:at] + b"\x7f" * 4 + whole[at + 4 :] for at in (36, 44, 28 + 71 * 8, len(whole) - 8)]
    for damaged in cut + scrambled:
        assert "cut short or damaged" in cli("mcl", file(damaged), "-o", "-").err


NAMINGS = [
    *(["-odir", "out"], ["--d"], ["--d", "-odir", "out"], ["-I", 1.25, "-c", 2, "-pi", 3], ["--d", "-o", "x"]),
    *(["--i3", "-I", 1.45, "-c", 2], ["-aa", "end"], ["-ap", "out/start", "--d"], ["-ap", "=", "-odir", "out"]),
]


@pytest.mark.parametrize("flags", NAMINGS)
def test_the_output_is_named_as_mcl_names_it(cli, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("in", "out"):
        (tmp_path / folder).mkdir()
    (tmp_path / "in/graph").write_text(ABC)
    expected = run_mcl("in/graph", "--abc", *flags)
    for question in ["-az"] if "-o" in flags else ["-ax", "-az"]:
        name = subprocess.run(["mcl", "in/graph", *map(str, flags), question], capture_output=True, text=True).stdout
        assert cli("mcl", "in/graph", *flags, question).out == name
    assert cli("mcl", "in/graph", "--abc", *flags).code == 0
    assert (tmp_path / name.strip()).read_bytes() == expected


def test_a_long_file_is_read_in_stretches(cli, file, monkeypatch):
    monkeypatch.setattr(mcl_abc, "STRETCH_BYTES", 20)
    text = ABC + "#" * 50 + "\n" + as_abc(random_arcs(0))
    assert_same(cli, file(text), "--abc", "-te", 2)
    line = text.count("\n") + 1
    assert f"line {line}: an abc line needs two labels, found only 'z'" in cli("mcl", file(text + "z\n"), "--abc").err


@pytest.mark.parametrize("gap", [" ", "\t"])
@pytest.mark.parametrize(
    "line", ["#x_y_1", " x_y_1", "x_#y_1", '"x_y"_2', "x_y_", "x_y_1_9", "x y_2_1e1", "", "x_y_+.5"]
)
def test_one_odd_line_among_plain_ones(cli, file, gap, line):
    plain = as_abc(random_arcs(0)).replace(" ", gap)
    assert_same(cli, file(f"{plain}{line.replace('_', gap)}\n{plain}"), "--abc")


def test_pipelines_find_the_words_that_they_look_for(cli):
    bare, version = cli("mcl"), cli("mcl", "--version")
    assert (bare.code, "usage" in bare.out, "usage" in bare.err) == (0, True, True)
    assert re.match(r"mcl 22-282\b.*torchclust", version.out)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("a b heavy\n", []),
        (b"a b\n\0c d\n", []),
        (b"caf\xe9 b\n", []),
        (b"\x81 b\n", []),
        ("a b -1\n", []),
        ("a b -1\n", ["-pi", 2]),
        ("a b -1\n", ["-tf", "pow(0.5)"]),
        ("a b\n", ["--device", "cuda:99"]),
        ("a b\n", ["--memory-limit", "much"]),
        ("".join(f"0 {leaf}\n" for leaf in range(1, 3000)), ["--memory-limit", "20MB"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_advice_names_only_flags_that_the_command_has(cli, file, tmp_path, content, flags):
    message = cli("mcl", file(content), "--abc", "-o", tmp_path / "out", "-q", "x", *flags).err
    assert re.search("error|warning", message)
    assert set(re.findall(r"(?<= )--?[a-zA-Z][\w-]*", message)) <= {*mcl_flags.VALUES, *mcl_flags.SWITCHES}
    assert not re.search(r"\w=|select|recover", message)


@pytest.mark.parametrize(
    ("steps", "message"), [("gq", "cannot read"), ("gq()", "needs a number"), ("#mcl(2)", "not supp")]
)
def test_a_wrong_step_is_refused(cli, file, steps, message):
    assert message in cli("mcl", file(ABC), "--abc", "-tf", steps).err


@pytest.mark.parametrize(("listing", "flags"), [(as_abc, ["--abc", "-tf", "gq(1)"]), (as_native, ["-te", "2"])])
def test_a_small_job_does_not_import_torch(file, listing, flags):
    path = file(listing(random_arcs(0)))
    command = [sys.executable, "-X", "importtime", PROGRAM, path, *flags, "-o", "-"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert re.search(r"\| +numpy$", done.stderr, re.MULTILINE)
    assert not re.search(r"\| +(torch$|numba|llvmlite|pandas\.|scipy)", done.stderr, re.MULTILINE)
    assert body(done.stdout) == body(run_mcl(path, *flags).decode())


SYMMETRIC = [nx.path_graph(7), nx.cycle_graph(9), nx.grid_2d_graph(7, 6), nx.balanced_tree(2, 5), nx.Graph()]


@pytest.mark.parametrize("graph", [*SYMMETRIC, nx.barabasi_albert_graph(300, 2, seed=0)], ids=len)
@pytest.mark.parametrize("flags", [["-I", 1.3], ["-I", 2], ["-I", 6], ["-P", 20, "-pct", 70], ["-P", 0]])
def test_the_small_path_gives_the_same_bytes(cli, file, monkeypatch, graph, flags):
    path = file("".join(f"{one}\t{other}\n" for one, other in graph.edges))
    with monkeypatch.context() as patch:
        patch.setattr(on_tensors, "cluster_on_tensors", None)
        found = cli("mcl", path, "--abc", "-o", "-", *flags)
    monkeypatch.setattr(small, "MAX_NODES", -1)
    assert (found.code, found.out) == cli("mcl", path, "--abc", "-o", "-", *flags)[:2]


def test_flags_that_only_log_change_nothing(cli, file):
    flags = ["-annot", "x", "-show-log", "y", "-check-connected", "y", "-warn-pct", 3, "-digits", 3, "--unchecked"]
    assert_same(cli, file(ABC), "--abc", "-append-log", "n", *flags)
    assert "-append-log has no effect" in cli("mcl", file(ABC), "--abc", "-append-log", "y", "-o", "-").err


def test_rcl_runs_the_stand_in_and_the_log_shows_it(file, tmp_path):
    expected = body(run_mcl(path := file(as_native(random_arcs(0))), "-I", 1.45).decode())
    (tmp_path / "mcl").symlink_to(PROGRAM)
    settings = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "TORCHCLUST_MCL_LOG": str(tmp_path / "log")}
    command = ["rcl", "mcl", "project", "-n", path.name, "-I", "1.45 3"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | settings, check=True, capture_output=True)
    assert body((tmp_path / "project" / f"out.{path.name}.I145").read_text()) == expected
    logged = re.findall(r"^torchclust-mcl .* -I (\S+)", (tmp_path / "log").read_text(), re.MULTILINE)
    assert sorted(logged) == ["1.45", "3"]


@pytest.mark.slow
def test_a_terminal_is_told_when_kernels_are_compiled(file, tmp_path):
    def on_terminal():
        ours, theirs = pty.openpty()
        path = file("".join(f"{node} {node + 1}\n" for node in range(LARGE_EDGES)))
        command = [PROGRAM.with_name("torchclust"), "cluster", path, "-m", "spanning_tree", "-o", "out.tsv"]
        subprocess.run(command, stderr=theirs, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
        with open(ours, "rb", buffering=0) as screen, open(theirs, "wb"):
            return screen.read(10_000).decode()

    assert [on_terminal().count("compiling kernels") for _ in range(2)] == [1, 0]
