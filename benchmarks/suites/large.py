"""From a file to labels, in little memory. `billion` needs 60 GB of disk."""

import threading
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import scipy.sparse

import torchclust as tc

from .. import graphs
from ..report import Report
from ..runner import Case, Runner, resident_megabytes

GROUP = 1000  # nodes
MIXING = 0.3
ROW_GROUP = 1 << 22


def _lfr(is_weighted: bool) -> Path:
    edges = scipy.sparse.triu(graphs.matrix(graphs.lfr(1_000_000))).tocoo()
    weights = {"weight": np.random.default_rng(0).integers(150, 1000, edges.nnz) / 1000} if is_weighted else {}
    path = graphs.CACHE / f"lfr-{'weighted' if is_weighted else 'plain'}.parquet"
    pyarrow.parquet.write_table(pa.table({"source": edges.row, "target": edges.col, **weights}), path)
    return path


def _ids(n_nodes: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(n_nodes).astype(np.int32)


def _planted(n_nodes: int, n_edges: int) -> Path:
    """The edges come in no order, and the ids say nothing of the groups."""
    path = graphs.CACHE / f"planted-{n_nodes}-{n_edges}.parquet"
    generator = np.random.default_rng(1)
    ids = _ids(n_nodes)
    schema = pa.schema({"source": pa.int32(), "target": pa.int32()})
    with pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for start in range(0, n_edges, ROW_GROUP):
            ones, anywhere = generator.integers(0, n_nodes, (2, min(ROW_GROUP, n_edges - start)), np.int32)
            is_mixed = generator.random(len(ones), np.float32) < MIXING
            others = np.where(is_mixed, anywhere, ones - ones % GROUP + anywhere % GROUP)
            writer.write_table(pa.table([ids[ones], ids[others]], schema=schema))
    return path


def _job(_run: Runner, path: Path, method: str, limit: str | None) -> Case:
    """The value is the labels by id, and the most memory that was not backed by a file."""
    small = graphs.CACHE / "small.parquet"
    rows, columns = graphs.matrix(graphs.lfr(10_000)).nonzero()
    pyarrow.parquet.write_table(pa.table({"source": rows, "target": columns}), small)

    def job() -> tuple[tc.Clustering, float]:
        samples = [resident_megabytes("RssAnon")]
        is_over = threading.Event()

        def sample() -> None:
            while not is_over.wait(0.05):
                samples.append(resident_megabytes("RssAnon"))

        threading.Thread(target=sample, daemon=True).start()
        result = tc.cluster(path, method, memory_limit=limit)
        is_over.set()
        return result, max(samples) - samples[0]

    def keep(found: tuple[tc.Clustering, float]) -> tuple[np.ndarray, float]:
        result, megabytes = found
        return result.labels.numpy()[np.argsort(result._names.as_arrow().to_numpy())], megabytes

    return Case(job, lambda: tc.cluster(small, method), keep)


def memory(run: Runner) -> Report:
    report = Report("Memory from a file to labels", "LFR-1M from Parquet, without a limit. Reading is included.")
    n_edges = graphs.matrix(graphs.lfr(1_000_000)).nnz // 2
    for method, is_weighted, most in (("leiden", False, 32), ("leiden", True, 48), ("auto", False, 45)):
        measured = run(_job, _lfr(is_weighted), method, None)
        title = f"{method}{', with weights' * is_weighted}"
        report.add({"job": title, "seconds": measured.seconds, "bytes per edge": 1e6 * measured.megabytes / n_edges})
        report.goal(f"{title}: bytes per edge", report.rows[-1]["bytes per edge"], "≤", most)
    return report


def _rows(run: Runner, report: Report, n_nodes: int, n_edges: int, jobs: list[tuple[str, str | None]]) -> list:
    path = _planted(n_nodes, n_edges)
    found = []
    for method, limit in jobs:
        measured = run(_job, path, method, limit, repeats=1)
        labels, unbacked = measured.value
        row = {"method": method, "memory_limit": limit or "none", "seconds": measured.seconds}
        row |= {
            "resident MB": measured.megabytes,
            "MB not backed by a file": unbacked,
            "clusters": len(np.unique(labels)),
        }
        report.add(row | {"NMI": tc.metrics.nmi(labels[_ids(n_nodes)], np.arange(n_nodes) // GROUP)})
        found.append(labels)
    path.unlink()
    return found


def limited(run: Runner) -> Report:
    report = Report(
        "A hundred million edges in a gigabyte",
        f"From Parquet to labels, for two million nodes in planted groups of {GROUP:,} at mixing {MIXING}. Resident "
        "memory counts the mapped pages too.",
    )
    free, bounded, _ = _rows(run, report, 2 * 10**6, 10**8, [("leiden", None), ("leiden", "1GB"), ("auto", "1GB")])
    report.goal("labels that differ from those in memory", int((free != bounded).sum()), "≤", 0)
    report.goal("most resident MB under the limit", max(report.column("resident MB")[1:]), "≤", 1000)
    return report


def billion(run: Runner) -> Report:
    report = Report("A billion edges", "The same with twenty million nodes.")
    _rows(run, report, 2 * 10**7, 10**9, [("leiden", "8GB")])
    for_each = run(_job, _lfr(False), "leiden", None).seconds / (graphs.matrix(graphs.lfr(1_000_000)).nnz // 2)
    report.goal("MB not backed by a file", report.rows[0]["MB not backed by a file"], "≤", 8000)
    report.goal("time for each edge over LFR-1M's", report.rows[0]["seconds"] / 10**9 / for_each, "≤", 3)
    return report


PARTS = [memory, limited, billion]
