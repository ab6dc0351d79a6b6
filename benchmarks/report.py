"""Results as data in `results/`, and the page that is generated from them."""

import json
import operator
import platform
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .runner import Runner

RESULTS = Path(__file__).parent / "results"
DOCS = Path(__file__).parent.parent / "docs"
FORMAT_VERSION = 1
SUITES = {
    "quality": "Right answers",
    "mcl": "MCL",
    "flow": "R-MCL, MLR-MCL and PS-MCL",
    "walks": "Hippocluster",
    "scd": "Silhouette community detection",
    "slp": "Spiking label propagation",
    "leiden": "Leiden",
    "kinds": "Directed, bipartite and signed graphs",
    "batches": "Many small graphs",
    "revisions": "Hierarchies, warm starts, consensus and overlap",
    "modularity": "The modularity family",
    "cuts": "Cuts and local clustering",
    "layers": "Layers and time",
    "explain": "Explanations",
    "files": "Reading files",
    "launches": "What a GPU is asked to do",
    "devices": "Devices",
}
_RELATIONS = {"≥": operator.ge, "≤": operator.le}
_INTRODUCTION = """# Performance

This page is generated from `benchmarks/results/`, losses included. To measure again:

```sh
pip install ".[bench]"
TORCHCLUST_DATA=/path/to/graphs python -m benchmarks mcl    # a suite, or one part: mcl.scaling
```

torchclust and its peer run in turn, on the same graph and threads, each compared case in a process of its own.
Times are medians of up to five warm runs (one run where it takes over four seconds), without loading
and compilation. Memory is the peak beyond the imports and the input graph. Real graphs are reduced to
their largest component unless a table says otherwise; `benchmarks/graphs.py` lists their files.
LFR graphs come from NetworKit unless stated. "LFR-100k" has 100,000 nodes, mean degree 20, largest degree 100,
mixing 0.3 and communities of 20 to 200; other sizes keep those settings unless stated.
The machine is a shared virtual one, whose times vary by a third from run to run: read the ratios, loosely.
"""


@dataclass
class Report:
    """What one part of a suite measured."""

    title: str
    method: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    goals: list[dict[str, Any]] = field(default_factory=list)
    pictures: list[str] = field(default_factory=list)
    data: list[dict[str, Any]] = field(default_factory=list)  # stored, but too long for the page

    def add(self, row: dict[str, Any]) -> None:
        print(row, flush=True)
        self.rows.append(row)

    def goal(self, what: str, measured: float, relation: str, bound: float) -> None:
        met = "yes" if _RELATIONS[relation](measured, bound) else "**no**"
        self.goals.append({"goal": f"{what} {relation} {bound:g}", "measured": float(measured), "met": met})

    def column(self, name: str) -> list[Any]:
        return [row[name] for row in self.rows if name in row]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}" if abs(value) < 1 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _table(rows: list[dict[str, Any]]) -> str:
    titles = list({title: None for row in rows for title in row})
    lines = [
        titles,
        ["---"] * len(titles),
        *([_cell(row.get(title, "")) for title in titles] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _section(result: dict[str, Any]) -> str:
    parts = [f"### {result['title']}", f"{result['method']}\n(`{result['command']}`; {result['machine']}.)"]
    parts += [_table(rows) for rows in (result["rows"], result["goals"]) if rows]
    parts += [f"![{result['title']}](pictures/{picture})" for picture in result["pictures"]]
    return "\n\n".join(parts) + "\n"


def _machine(runner: Runner) -> str:
    hardware = platform.processor()
    with suppress(OSError, IndexError):
        hardware = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    if runner.device.startswith("cuda"):
        import torch

        hardware = f"{torch.cuda.get_device_name(runner.device)}, {hardware}"
    return f"{runner.threads} threads, {hardware}, torch {version('torch')}"


def save(suite: str, part: str, report: Report, runner: Runner) -> str:
    """Store a part's result in place of the last one for its device, and return it as text."""
    command = f"python -m benchmarks {suite}.{part}" + ("" if runner.device == "cpu" else f" --device {runner.device}")
    result = {"version": FORMAT_VERSION, "command": command, "machine": _machine(runner), **asdict(report)}
    text = json.dumps(result, indent=1, ensure_ascii=False, default=lambda number: number.item())
    (RESULTS / f"{suite}.{part}.{runner.device.replace(':', '')}.json").write_text(text + "\n", encoding="utf-8")
    return _section(json.loads(text))


def page() -> str:
    sections = [_INTRODUCTION]
    for suite, title in SUITES.items():
        results = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(RESULTS.glob(f"{suite}.*.json"))]
        sections += [f"## {title}\n", *map(_section, results)] if results else []
    return "\n".join(sections)


def write_page() -> None:
    (DOCS / "performance.md").write_text(page(), encoding="utf-8")
