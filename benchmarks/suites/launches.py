"""What each method asks of a GPU, counted by `meter.py`, beside its time on one CPU thread."""

import math
from itertools import pairwise
from typing import Any

import torchclust as tc
from torchclust._table import METHODS

from .. import graphs
from ..cases import ours, sized_case
from ..meter import metered
from ..report import Report
from ..runner import Case, Runner

PATIENCE = 60  # seconds
SMALLEST = 200  # nodes, to find where the core methods cross
SIZES = (2_000, 20_000, 200_000)
MAX_LAUNCHES = {"auto": 20_000, "leiden": 3_000, "mcl": 3_000, "hippocluster": 8_000, "scd": 12_000}
MODEL = (
    "The graphs are LFR. Launches, waits and bytes are counted on the simulated device with the Triton kernels. "
    "The A100's time is a model, not a measurement: the longer of 6 µs per launch plus 15 µs per wait, and "
    "the bytes at 1.3 TB/s; plus the measured time of the operations that run on the host, on one thread. "
    "It leaves out arithmetic and Python, so a real GPU takes longer. "
    f"A run on one thread is stopped after {PATIENCE} s."
)


def counted(_run: Runner, name: str, method: str, with_triton: bool = True, **options: Any) -> Case:
    graph = tc.as_graph(graphs.matrix(name))

    def count() -> Any:
        with metered(with_triton) as meter:
            tc.cluster(graph, method, device=meter.device, **options)
        return meter.cost

    return Case(count)


def _rows(run: Runner, method: str, sizes: tuple[int, ...]) -> list[dict[str, Any]]:
    rows = []
    for name, n_nodes, options in {case[0]: case for case in (sized_case(method, size) for size in sizes)}.values():
        cost = run._replace(threads=1)(counted, name, method, repeats=1, **options).value
        on_cpu = run._replace(threads=1)(ours, name, method, repeats=3, stop_after=PATIENCE, **options).seconds
        row = {"method": method, "nodes": n_nodes, "launches": cost.launches.total(), "waits": cost.waits}
        row |= {"GB": cost.n_bytes / 1e9, "host seconds": cost.host_seconds}
        rows.append(row | {"modelled seconds": cost.seconds, "one thread": on_cpu})
    return rows


def _crossing(rows: list[dict[str, Any]]) -> str:
    """The number of nodes from which the model beats one thread, by a power law between two sizes."""
    points = [(math.log(row["nodes"]), math.log(row["modelled seconds"] / row["one thread"])) for row in rows]
    if points[0][1] <= 0:
        return f"under {rows[0]['nodes']:,}"
    for (small, above), (large, below) in pairwise(points):
        if below <= 0:
            return f"{round(math.exp(small + (large - small) * above / (above - below)), -2):,.0f}"
    return f"over {rows[-1]['nodes']:,}"


def _add(report: Report, rows: list[dict[str, Any]]) -> None:
    for row in rows:
        report.add(row | {"crossing, nodes": _crossing(rows) if row is rows[0] else ""})


def core(run: Runner) -> Report:
    report = Report("The default and the core methods", MODEL)
    for method, most in MAX_LAUNCHES.items():
        _add(report, _rows(run, method, (SMALLEST, *SIZES[:2])))
        report.goal(f"{method}: launches at 20,000 nodes", report.rows[-1]["launches"], "≤", most)
    return report


def growth(run: Runner) -> Report:
    report = Report("Their growth with the graph", "Counted and modelled in the same way.")
    for method in MAX_LAUNCHES:
        middle, large = rows = _rows(run, method, SIZES[1:])
        _add(report, rows)
        if method != "leiden":  # most of its levels stay on the host at the smaller size
            report.goal(f"{method}: growth of the launches", large["launches"] / middle["launches"], "≤", 3)
        report.goal(f"{method}: model over one thread", large["modelled seconds"] / large["one thread"], "≤", 0.1)
    return report


def others(run: Runner) -> Report:
    report = Report("The other methods", "Counted and modelled in the same way.")
    for method in METHODS:
        if method not in MAX_LAUNCHES:
            _add(report, _rows(run, method, SIZES))
    return report


def host(run: Runner) -> Report:
    report = Report("What stays on the host", MODEL)
    for method in ("leiden", "auto"):
        for row in _rows(run, method, (100_000, 1_000_000)):
            report.add(row | {"host's share": row["host seconds"] / row["one thread"]})
        report.goal(f"{method}: the host's share at a million nodes", report.rows[-1]["host's share"], "≤", 0.1)
    return report


PARTS = [core, growth, others, host]
