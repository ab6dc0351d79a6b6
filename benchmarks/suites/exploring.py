"""The report, and the row that a sweep points to."""

import time
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import numpy as np

import torchclust as tc

from .. import graphs
from ..labelled import NAMES, labelled, scores
from ..report import Report
from ..runner import Case, Runner

RESOLUTIONS = [0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4]


def _writing(_run: Runner, job: str, path: Path) -> Case:
    graph = tc.read_graph(graphs.data_path(graphs.LARGE["com-DBLP"]))
    found = tc.sweep(graph, "leiden", resolution=RESOLUTIONS) if job == "sweep" else getattr(tc, job)(graph)
    return Case(lambda: tc.write_report(found, path, graph=graph))


def page(run: Runner) -> Report:
    from tests.support.browser import Browser

    report = Report(
        "The report on com-DBLP",
        "Writing includes the imports that it needs. Opening ends when headless Chromium has drawn the charts. "
        f"The sweep has {len(RESOLUTIONS)} resolutions.",
    )
    with TemporaryDirectory() as folder, Browser(folder) as browser:
        for job in ("auto", "sweep", "hierarchy"):
            path = Path(folder, f"{job}.html")
            row = {"result of": job, "seconds to write": run(_writing, job, path, repeats=1).seconds}
            started = time.perf_counter()
            browser.open(path)
            report.add(row | {"seconds to open": time.perf_counter() - started, "MB": path.stat().st_size / 1e6})
    for column, most in (("seconds to write", 10), ("seconds to open", 3), ("MB", 15)):
        report.goal(f"most {column}", max(report.column(column)), "≤", most)
    return report


def stability(_run: Runner) -> Report:
    report = Report(
        "The row that a sweep points to",
        "Leiden at nine resolutions from 0.025 to 6.4, on the 30 labelled graphs. A figure is the mean ARI with the "
        "known groups. The measure was chosen among ten, with both halves in view.",
    )
    for title, names in (("first half", NAMES[::2]), ("second half", NAMES[1::2])):
        found = []
        for name in map(labelled, names):
            table = tc.sweep(graphs.matrix(name), "leiden", resolution=RESOLUTIONS)
            truth = [scores(name, result.labels)["ARI"] for result in table["result"]]
            steps = list(map(tc.metrics.ari, table["result"][:-1], table["result"][1:]))
            agreements = [fmean(steps[max(row - 1, 0) : row + 1]) for row in range(len(table))]
            found.append([truth[np.argmax(by)] for by in (table["stability"], agreements, table["modularity"], truth)])
        columns = ("by stability", "by agreement alone", "by modularity alone", "the best row")
        report.add({"graphs": title, **dict(zip(columns, np.mean(found, 0).tolist(), strict=True))})
    return report


PARTS = [page, stability]
