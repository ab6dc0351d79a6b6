"""From a file to labels, in little memory. `billion` needs 60 GB of disk."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import scipy.sparse
import torch

import torchclust as tc
from torchclust.utils.ranks import Ranks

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


def _small() -> Path:
    rows, columns = graphs.matrix(graphs.lfr(30_000)).nonzero()
    path = graphs.CACHE / "small.parquet"
    pyarrow.parquet.write_table(pa.table({"source": rows, "target": columns}), path)
    return path


def _job(_run: Runner, path: Path, method: str, limit: str | None) -> Case:
    """The value is the labels by id, and the most memory that was not backed by a file."""
    small = _small()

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


def _rank(_run: Runner, path: Path, method: str, rank: int, n_ranks: int, store: Path) -> Case:
    """The value is the labels, and the bytes that came from other ranks."""
    received = []

    def counting(step: Callable[..., torch.Tensor], foreign: Callable[..., int]) -> Callable[..., torch.Tensor]:
        def counted(ranks: Ranks, values: torch.Tensor, *rest: Any) -> torch.Tensor:
            answer = step(ranks, values, *rest)
            received.append(values.element_size() * foreign(values, answer, *rest))
            return answer

        return counted

    Ranks.gather = counting(Ranks.gather, lambda own, answer: len(answer) - len(own))
    Ranks.swap = counting(Ranks.swap, lambda _own, answer, sent: len(answer) - sent[rank])
    Ranks._reduced = counting(Ranks._reduced, lambda own, *_: 2 * len(own))
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    if n_ranks > 1:
        torch.distributed.init_process_group("gloo", f"file://{store}", rank=rank, world_size=n_ranks)

    def job(path: Path) -> tuple[np.ndarray, int]:
        received.clear()
        return tc.cluster(path, method, distributed=n_ranks > 1).labels.numpy(), sum(received)

    return Case(lambda: job(path), lambda: job(graphs.CACHE / "small.parquet"))


def _on_ranks(run: Runner, path: Path, method: str, n_ranks: int) -> tuple[dict[str, Any], tuple[np.ndarray, ...]]:
    with ThreadPoolExecutor(n_ranks) as pool, TemporaryDirectory() as folder:
        start = partial(run._replace(threads=1), _rank, path, method, n_ranks=n_ranks, repeats=1)
        futures = [pool.submit(start, rank=rank, store=Path(folder, "store")) for rank in range(n_ranks)]
        seconds, megabytes, values = zip(*(future.result() for future in futures), strict=True)
    labels, received = zip(*values, strict=True)
    row = {"method": method, "ranks": n_ranks, "seconds": max(seconds), "MB": max(megabytes)}
    return row | {"MB received": max(received) / 1e6, "clusters": int(labels[0].max()) + 1}, labels


def ranks(run: Runner) -> Report:
    report = Report(
        "Several ranks",
        "The same with a million nodes and 50 million edges. The ranks share this machine over gloo, with one thread "
        "each. One and two ranks take turns, and the faster of two runs counts. Memory and traffic are those of the "
        "rank with most.",
    )
    path = _planted(10**6, 5 * 10**7)
    _small()
    n_different = 0
    for method in ("leiden", "auto"):
        rows, labels = zip(*(_on_ranks(run, path, method, count) for count in (1, 2, 1, 2, 4)), strict=True)
        n_different += sum(int((own != labels[0][0]).sum()) for of_run in labels for own in of_run)
        for count in (1, 2, 4):
            report.add(min((row for row in rows if row["ranks"] == count), key=lambda row: row["seconds"]))
        one, two, four = report.rows[-3:]
        report.goal(f"{method}: times faster on two ranks", one["seconds"] / two["seconds"], "≥", 1.4)
        report.goal(f"{method}: memory of one of four ranks over one process's", four["MB"] / one["MB"], "≤", 0.5)
    report.goal("labels that differ from one process's", n_different, "≤", 0)
    path.unlink()
    return report


PARTS = [memory, limited, billion, ranks]
