import os
import subprocess
import sys

import pytest

EDGES = "a\tb\nb\tc\n"


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize(
    "words",
    [
        "cluster IN -o OUT",
        "cluster IN --report OUT",
        "cluster IN --method mcl --checkpoint OUT",
        "cluster other --report page --annotations IN -o OUT",
        "sweep IN --resolution 1,2 -o OUT",
        "sweep IN --resolution 1,2 --plot OUT",
        "local IN a -o OUT",
        "dmultimoga IN --events OUT",
        "explain IN --annotations other -o OUT",
        "explain other --annotations other --ontology IN --report OUT",
        "explain other --annotations other --graph IN -o OUT",
        "mcl IN --abc -o OUT",
        "mcl other -use-tab IN -o OUT",
    ],
)
def test_an_output_that_is_an_input_is_refused(words, link, cli, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = file(EDGES, "edges.tsv")
    if link:
        link(source, "link.tsv")
    names = {"IN": source, "OUT": "link.tsv" if link else "edges.tsv"}
    outcome = cli(*(names.get(word, word) for word in words.split()))
    assert (outcome.code, source.read_text()) == (1, EDGES)
    assert f"{names['OUT']} is the input {source}" in outcome.err


def test_two_outputs_cannot_share_a_file_but_may_share_a_device(cli, file, tmp_path):
    edges, out = file(EDGES), tmp_path / "out.tsv"
    assert "the output of -o too" in cli("cluster", edges, "-m", "mcl", "-o", out, "--checkpoint", out).err
    assert not out.exists()
    assert cli("sweep", edges, "--resolution", "1,2", "-o", os.devnull, "--plot", os.devnull).code == 0


def test_a_file_on_standard_input_is_an_input_too(file):
    source = file(EDGES, "edges.tsv")
    with source.open() as stream:
        command = [sys.executable, "-m", "torchclust", "cluster", "-", "-o", source]
        done = subprocess.run(command, stdin=stream, capture_output=True, text=True)
    assert (done.returncode, source.read_text()) == (1, EDGES)
    assert "is the input" in done.stderr
