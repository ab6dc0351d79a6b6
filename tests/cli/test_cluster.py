import json
import os
import pty
import subprocess
import sys

import pytest
from click.shell_completion import ShellComplete

from torchclust._table import METHODS
from torchclust.cli.main import program

EDGES = "a b\nb c\na c\nc 007\n007 NA\nNA f\nf 007\nb a\n"
CLUSTERS = "node\tcluster\na\t0\nb\t0\nc\t0\n007\t1\nNA\t1\nf\t1\n"


def test_from_a_file_to_a_file_with_a_summary(cli, file, tmp_path):
    outcome = cli("cluster", file(EDGES), "--method", "mcl", "-o", tmp_path / "out.tsv", "--device", "cpu")
    assert (outcome.code, outcome.out) == (0, "")
    assert (tmp_path / "out.tsv").read_text() == CLUSTERS
    for fact in ("read 8 edges", "merged 1", "6 nodes, 7 edges", "2 clusters", "modularity 0.357", "on cpu"):
        assert fact in outcome.err


def test_from_standard_input_to_standard_output(cli):
    assert cli("cluster", "-", "-m", "mcl", "-q", stdin=EDGES) == (0, CLUSTERS, "")


@pytest.mark.parametrize("flags", [["--inflation", "1.1"], ["--exact", "--inflation=1.1", "--memory-limit", "1GB"]])
def test_method_options_are_flags(cli, file, flags):
    assert "mcl: 1 clusters" in cli("cluster", "-m", "mcl", *flags, file(EDGES)).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--inflation", "0.5"], "--inflation 0.5 cannot be used"),
        (["--inflaton", "2"], "did you mean '--inflation'"),
        (["--inflation"], "needs a value"),
        (["-m", "mlc"], "unknown method 'mlc'"),
        (["--device", "cuda:99"], "cuda:99"),
        (["-o", "/no/such/folder/out.tsv"], "does not exist"),
        (["--memory-limit", "lots"], "is not a size"),
        (["other.txt"], "one input file"),
    ],
)
def test_an_error_is_one_line(cli, file, flags, message):
    outcome = cli("cluster", file(EDGES), "-m", "mcl", *flags)
    assert outcome.code != 0
    assert outcome.err.count("\n") == 1
    assert message in outcome.err


def test_a_bad_file_leaves_the_old_output_and_advises_in_flags(cli, file):
    output = file("old", "out.tsv")
    outcome = cli("cluster", file("a b 1\nb c -2\n"), "-o", output)
    assert "line 2" in outcome.err
    assert "--transform 'abs' or --weight none" in outcome.err
    assert (outcome.code, output.read_text()) == (1, "old")


def test_methods_lists_names_and_options(cli):
    assert [line.split()[0] for line in cli("methods").out.splitlines()] == list(METHODS)
    assert "--inflation  (a number above 1" in cli("methods", "mcl").out


def test_help_does_not_import_torch():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "torchclust", "--help"], capture_output=True, text=True
    )
    assert "cluster" in done.stdout
    assert "torch" not in {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_a_terminal_gets_a_progress_bar(cli, file, monkeypatch):
    screen, terminal = pty.openpty()
    with open(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        patch.setattr("tqdm.std._screen_shape_wrapper", lambda: lambda _: (80, 24))
        cli("cluster", file(EDGES), "-m", "mcl")
        shown = os.read(screen, 10_000)
    os.close(screen)
    assert b"round" in shown


def test_help_and_completion_know_the_methods_flags(cli):
    assert "--inflation" in cli("cluster", "-m", "mcl", "--help").out
    assert "--inflation" not in cli("cluster", "--help").out

    def completed(*words):
        return [
            item.value
            for item in ShellComplete(program, {}, "torchclust", "").get_completions(list(words[:-1]), words[-1])
        ]

    assert completed("cluster", "-m", "ps") == ["ps_mcl"]
    assert completed("cluster", "-m", "mcl", "--infl") == ["--inflation"]
    assert completed("sweep", "--method", "louvain", "--objective", "c") == ["cpm"]


@pytest.mark.parametrize(
    ("flags", "exact"),
    [(["--exact"], True), (["--exact", "True"], True), (["--exact=false"], False), (["--no-exact"], False)],
)
def test_every_spelling_of_a_switch(cli, file, tmp_path, flags, exact):
    cli("cluster", "--max_iter", 77, *flags, file(EDGES), "--method=mcl", "-o", tmp_path / "out.json")
    options = json.loads((tmp_path / "out.json").read_text())["info"]["options"]
    assert (options["exact"], options["max_iter"]) == (exact, 77)
    assert len(cli("sweep", *flags, file(EDGES), "-m", "mcl", "--inflation", "2,3").out.splitlines()) == 3


def test_a_path_that_looks_like_an_option_is_named_as_it_is(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "k=5.tsv").write_text("a b -1\n")
    outcome = cli("cluster", "k=5.tsv")
    assert outcome.code == 1
    assert outcome.err.startswith("torchclust: error: k=5.tsv, line 1: ")
    assert "keep it with --signed, or pass --transform 'abs' or --weight none" in outcome.err


def test_advice_names_the_off_form_of_a_switch(cli, file):
    outcome = cli("cluster", file(EDGES), "-m", "mcl", "--exact", "--memory-limit", "100")
    assert outcome.code == 1
    assert "raise --memory-limit" in outcome.err
    assert outcome.err.endswith("or --no-exact\n")


def test_a_list_after_a_switch_is_a_usage_error(cli, file):
    outcome = cli("cluster", file(EDGES), "-m", "mcl", "--exact", "true,false")
    assert outcome.code == 2
    assert "--exact" in outcome.err


def test_the_report_of_a_signed_graph(cli, file, tmp_path):
    edges = file("a b 1\nb c 1\na c 1\nd e 1\nc d -1\n")
    outcome = cli("cluster", edges, "--signed", "-m", "leiden", "--report", tmp_path / "out.html")
    assert outcome.code == 0
    assert "<dd>1.000</dd><dt>coverage</dt>" in (tmp_path / "out.html").read_text()
