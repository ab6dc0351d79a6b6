"""Loading a large edge list, beside pandas."""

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


def _ours(_run: Runner, path: Path) -> Case:
    import io

    return Case(lambda: tc.read_graph(path).n_edges, lambda: tc.read_graph(io.StringIO("a b 1\nb c 2\n")))


def _pandas(_run: Runner, path: Path) -> Case:
    import pandas

    def load() -> int:
        table = pandas.read_csv(path, sep="\t")
        codes, names = pandas.factorize(pandas.concat([table["source"], table["target"]]))
        return scipy.sparse.csr_array((table["weight"], tuple(codes.reshape(2, -1))), shape=(len(names),) * 2).nnz

    return Case(load)


def loading(run: Runner) -> Report:
    report = Report(
        "Ten million named edges",
        "A weighted TSV file with a million names. The peer is `read_csv`, "
        "`factorize` and a SciPy CSR of one direction; `read_graph` builds both.",
    )
    mine, peer = (run(setup, _named_edges(), repeats=1) for setup in (_ours, _pandas))
    for title, measured in (("read_graph", mine), ("pandas", peer)):
        report.add({"reader": title, "edges": measured.value, "seconds": measured.seconds, "MB": measured.megabytes})
    report.goal("time over pandas's", mine.seconds / peer.seconds, "≤", 1)
    report.goal("memory over pandas's", mine.megabytes / peer.megabytes, "≤", 1)
    return report


PARTS = [loading]
