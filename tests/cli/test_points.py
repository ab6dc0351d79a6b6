"""`torchclust cluster --points`."""

import gzip

import numpy as np
import pandas
import pytest
from sklearn.datasets import make_blobs

import torchclust as tc

POINTS, TRUTH = make_blobs(90, n_features=3, centers=3, cluster_std=0.3, random_state=1)
NAMES = [f"p{row}" for row in range(90)]
ROWS = list(map(str, range(90)))
FRAME = pandas.DataFrame(POINTS, NAMES, ["x", "y", "z"])


def save_packed(path):
    with gzip.open(path, "wb") as stream:
        np.save(stream, POINTS)


WRITERS = {
    "a.npy": (lambda path: np.save(path, POINTS.astype("f2")), ROWS),
    "columns.npy": (lambda path: np.save(path, np.asfortranarray(POINTS)), ROWS),
    "a.npy.gz": (save_packed, ROWS),
    "bare.txt": (lambda path: np.savetxt(path, POINTS), ROWS),
    "named.csv": (FRAME.to_csv, NAMES),
    "titled.tsv": (lambda path: FRAME.to_csv(path, sep="\t", index=False), ROWS),
    "numbered.csv": (pandas.DataFrame(POINTS).to_csv, ROWS),
    "numbered_columns.csv": (lambda path: pandas.DataFrame(POINTS).to_csv(path, index=False), ROWS),
    "untitled.csv": (lambda path: FRAME.to_csv(path, header=False), NAMES),
    "european.csv": (lambda path: FRAME.to_csv(path, sep=";", decimal=","), NAMES),
    "from_r.txt": (lambda path: FRAME.to_csv(path, sep=" ", index_label=False, quoting=2), NAMES),
    "a.xlsx": (FRAME.to_excel, NAMES),
    "wide.parquet": (FRAME.to_parquet, NAMES),
    "vectors.parquet": (pandas.DataFrame({"id": NAMES, "year": 2020, "vector": list(POINTS)}).to_parquet, NAMES),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_blobs(cli, tmp_path, name):
    write, nodes = WRITERS[name]
    write(tmp_path / name)
    outcome = cli(
        "cluster", tmp_path / name, "--points", "-m", "leiden", "--resolution", 0.2, "-o", tmp_path / "out.tsv"
    )
    assert "90 points of 3 dimensions" in outcome.err
    assert "warning" not in outcome.err
    label_of = tc.read_clusters(tmp_path / "out.tsv").to_dict()
    assert tc.metrics.ari([label_of[node] for node in nodes], TRUTH) == 1


def test_the_flags_reach_the_search(cli, file):
    path = file("1 0\n9 1\n0 1\n1 9\n")
    outcome = cli(
        "cluster", path, "--points", "--neighbors", 1, "--metric", "cosine", "-m", "leiden", "--output-format", "lines"
    )
    assert outcome.out == "0\t1\n2\t3\n"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("x,y\n1.5,2\n3,\n4,5\n", [], "line 3: has no value in column 'y'"),
        ("1.5 2\n3 nan\n4 5\n", [], "line 2: has 'nan'"),
        ("1.5 2 3\n3 1\n4 5 6\n", [], "line 2"),
        ("a b\nc d\n", [], "no column of numbers"),
        ("", [], "no rows"),
        (b"\x93NUMPY\x01\x00", [], "not a readable NumPy array"),
        ("1.5 2\n3 4\n", ["--directed"], "--directed is for a file of edges"),
        ("x,y,kind\n1.5,2,a\n3,4,b\n", [], "left out the columns that are not numbers: 'kind'"),
    ],
)
def test_a_faulty_file_is_named(cli, file, text, flags, message):
    assert message in cli("cluster", file(text), "--points", *flags).err


def test_vectors_of_unequal_length(cli, tmp_path):
    pandas.DataFrame({"vector": [[1.0, 2.0], [3.0, 4.0], [5.0]]}).to_parquet(tmp_path / "a.parquet")
    assert "row 3: has 1 values" in cli("cluster", tmp_path / "a.parquet", "--points").err
