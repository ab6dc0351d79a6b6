"""Loading a large edge list, beside pandas and beside pyarrow."""

from pathlib import Path

import numpy as np
import scipy.sparse

import torchclust as tc

from .. import graphs
from ..report import Report
from ..runner import Case, Runner


def _named_edges() -> Path:
    import pyarrow as pa
    import pyarrow.csv

    path = graphs.CACHE / "named-edges.tsv"
    if not path.exists():
        rows, cols = scipy.sparse.triu(graphs.matrix(graphs.own_lfr(1_000_000))).nonzero()
        names = pa.array([f"ENSP{number:011}" for number in range(cols.max() + 1)])
        weights = np.random.default_rng(0).integers(150, 1000, len(rows)) / 1000
        table = pa.table({"source": names.take(rows), "target": names.take(cols), "weight": weights})
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter="\t", quoting_style="none"))
    return path


def _numbered_edges(is_weighted: bool) -> Path:
    import pyarrow as pa
    import pyarrow.csv

    path = graphs.CACHE / f"numbered-edges-{'weighted' if is_weighted else 'plain'}.tsv"
    if not path.exists():
        rows, cols = scipy.sparse.triu(graphs.matrix(graphs.own_lfr(1_000_000))).nonzero()
        weights = {"weight": np.random.default_rng(0).integers(150, 1000, len(rows)) / 1000} if is_weighted else {}
        table = pa.table({"source": rows, "target": cols, **weights})
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(include_header=False, delimiter="\t"))
    return path


def _ours(_run: Runner, path: Path) -> Case:
    import io

    def warm_up() -> None:
        for text in ("a b 1\nb c 2\n", "a b\nb c\n"):
            tc.read_graph(io.StringIO(text))

    return Case(lambda: tc.read_graph(path).n_edges, warm_up)


def _pyarrow(run: Runner, path: Path) -> Case:
    import pyarrow.csv

    def load() -> int:
        reading = pyarrow.csv.ReadOptions(autogenerate_column_names=True)
        table = pyarrow.csv.read_csv(path, reading, pyarrow.csv.ParseOptions(delimiter="\t"))
        rows, cols, *weights = (column.to_numpy() for column in table.columns)
        size = max(rows.max(), cols.max()) + 1
        values = weights[0] if weights else np.ones(len(rows), np.float32)
        matrix = scipy.sparse.csr_array((values, (rows, cols)), shape=(size, size))
        return matrix.maximum(matrix.T).nnz // 2

    pyarrow.set_cpu_count(run.threads)
    return Case(load)


def _pandas(_run: Runner, path: Path) -> Case:
    import pandas

    def load() -> int:
        table = pandas.read_csv(path, sep="\t")
        codes, names = pandas.factorize(pandas.concat([table["source"], table["target"]]))
        return scipy.sparse.csr_array((table["weight"], tuple(codes.reshape(2, -1))), shape=(len(names),) * 2).nnz

    return Case(load)


def loading(run: Runner) -> Report:
    report = Report(
        "Ten million edges",
        "TSV files with a million nodes. For integer ids the peer is pyarrow's `read_csv` and a symmetric SciPy CSR. "
        "For names it is pandas's `read_csv`, `factorize` and a CSR of one direction; `read_graph` builds both.",
    )
    files = [
        ("integer ids", _numbered_edges(False), "pyarrow", _pyarrow),
        ("integer ids and weights", _numbered_edges(True), "pyarrow", _pyarrow),
        ("names and weights", _named_edges(), "pandas", _pandas),
    ]
    for title, path, peer_name, setup in files:
        mine, peer = run(_ours, path), run(setup, path)
        bytes_per_edge = 1e6 * mine.megabytes / mine.value
        report.add(
            {
                "file": title,
                "edges": mine.value,
                "seconds": mine.seconds,
                "bytes per edge": bytes_per_edge,
                "peer": peer_name,
                "peer: seconds": peer.seconds,
                "peer: bytes per edge": 1e6 * peer.megabytes / peer.value,
            }
        )
        if peer_name == "pandas":
            report.goal("speed over pandas's", peer.seconds / mine.seconds, "≥", 3)
        else:
            report.goal(f"{title}: time over pyarrow's", mine.seconds / peer.seconds, "≤", 1.5)
            report.goal(f"{title}: bytes per edge", bytes_per_edge, "≤", 80)
    return report


PARTS = [loading]
