"""The manual's pages of figures, made from the stored results."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .contenders import WALK_LENGTH, WALKS_PER_NODE
from .report import DOCS, stored, table

Row = dict[str, Any]


class Excerpt(NamedTuple):
    part: str
    shows: Callable[[Row], bool] = lambda _: True
    without: Sequence[str] = ()  # columns


def _is_control(row: Row) -> bool:
    """A method with one of its steps turned off."""
    return ", " in row["method"]


PERFORMANCE = {
    "Good clusters without tuning": [
        Excerpt("quality.every_method", lambda row: not _is_control(row)),
        Excerpt("quality.held_out"),
        Excerpt("quality.steadiness"),
        Excerpt("quality.small_groups"),
        Excerpt("quality.speed"),
    ],
    "Protein families as from the mcl program": [
        Excerpt("mcl.proteins", lambda row: row["mode"] != "exact", ["graph"]),
        Excerpt("mcl.distant_proteins", without=["graph", "mode", "MB", "mcl MB"]),
    ],
    "Flow clustering of other graphs": [
        Excerpt("mcl.against_mcl", lambda row: row["mode"] != "torch path", ["inflation"]),
        Excerpt("flow.speed"),
    ],
    "The highest modularity": [Excerpt("leiden.peers"), Excerpt("modularity.annealing")],
    "Directed, bipartite and signed graphs": [Excerpt("kinds.peers")],
}
OTHER_JOBS = {
    "Many small graphs": [Excerpt("batches.many"), Excerpt("batches.default"), Excerpt("batches.one")],
    "Hierarchies, updates, consensus and overlap": [
        Excerpt("revisions.hierarchy"),
        Excerpt("revisions.updates"),
        Excerpt("revisions.warm_start"),
        Excerpt("revisions.consensus"),
        Excerpt("revisions.overlap", lambda row: (row["method"] == "mcl") == (row["graph"] == "Krogan")),
    ],
    "Exploring": [Excerpt("exploring.page"), Excerpt("exploring.stability")],
    "Dendrograms": [Excerpt("cuts.linkage")],
    "The cluster around a node": [Excerpt("local.real"), Excerpt("local.cost")],
    "Clusters from walks": [Excerpt("walks.cost")],
}
WHOLE_JOBS = {
    "Whole commands, on first use": [Excerpt("start.commands", lambda row: "empty" not in row["command"])],
    "From embeddings to clusters": [Excerpt("points.neighbors"), Excerpt("points.fit"), Excerpt("points.quality")],
    "Reading a large file": [Excerpt("files.loading")],
    "Large graphs": [
        Excerpt("large.memory"),
        Excerpt("large.limited"),
        Excerpt("large.billion"),
        Excerpt("large.ranks"),
    ],
}
PAPERS = {
    "What the added steps contribute": [Excerpt("quality.every_method", _is_control)],
    "R-MCL, MLR-MCL and PS-MCL": [Excerpt("flow.cuts")],
    "Hippocluster": [Excerpt("walks.by_size"), Excerpt("walks.few_walks"), Excerpt("walks.changes")],
    "Silhouette community detection": [
        Excerpt("scd.planted"),
        Excerpt("scd.email"),
        Excerpt("scd.parts"),
        Excerpt("explain.by_method"),
    ],
    "Spiking label propagation": [Excerpt("slp.thresholds"), Excerpt("slp.layouts"), Excerpt("slp.brian2")],
    "Newman's methods": [Excerpt("modularity.classics"), Excerpt("cuts.betweenness")],
    "Highly connected subgraphs": [Excerpt("cuts.hcs")],
    "DMultiMOGA": [Excerpt("layers.planted"), Excerpt("layers.real"), Excerpt("layers.search")],
}
DEVICES = {
    "Every method on each path": [Excerpt("devices.compare")],
    "A model of a GPU": [Excerpt("launches.host")],
}
SECTIONS = {
    "performance.md": PERFORMANCE,
    "other-jobs.md": OTHER_JOBS,
    "whole-jobs.md": WHOLE_JOBS,
    "papers.md": PAPERS,
    "device-times.md": DEVICES,
}
INTRODUCTIONS = {
    "performance.md": (
        "# Performance\n\n"
        "For each job, this page has torchclust's figures beside a peer's, losses included. Nothing here ran on a GPU. "
        "The two run in turn, on the same graph and threads, each in a process of its own. Times are medians of up to "
        "five warm runs, without loading, and memory is the peak beyond the imports and the input. "
        "The machine is a shared virtual one ({machine}), and a table is from two threads unless it says otherwise. "
        "Times vary by a third from run to run, so they are rounded to two digits. "
        "AMI, ARI and NMI measure how well two partitions agree, and are 1 for the same one. The largest "
        "share is the part of the nodes that lies in the largest cluster. [The data](data.md) says where the graphs "
        "come from and how to measure again. [Other jobs](other-jobs.md), [whole jobs](whole-jobs.md) and "
        "[the papers' tables](papers.md) have pages of their own.\n"
    ),
    "other-jobs.md": (
        "# Other jobs\n\n"
        "These tables are about batches, revisions, dendrograms, local queries and walks. "
        "They are measured as [the performance page](performance.md) describes.\n"
    ),
    "whole-jobs.md": (
        "# Whole jobs\n\n"
        "These tables count what comes before and after the clustering too: starting, reading, and finding neighbours. "
        "They are measured as [the performance page](performance.md) describes.\n"
    ),
    "device-times.md": (
        "# Devices compared\n\n"
        "Only the two CPU paths have run, so no speed is claimed for a GPU. On a machine that has one, "
        "`python -m benchmarks devices.compare` adds its columns to this page, and cuGraph's where that is installed. "
        "The rest is as [the performance page](performance.md) describes.\n"
    ),
    "papers.md": (
        "# The papers' tables\n\n"
        "These tables repeat experiments from the methods' papers, with the published figure beside ours where there "
        "is one. They are measured as [the performance page](performance.md) describes. In the first table, each row "
        f"turns off a step that was added to a method. Given walks alone, Hippocluster gets {WALKS_PER_NODE} walks of "
        f"{WALK_LENGTH} nodes from each node, and never sees the graph.\n"
    ),
}


def _digits(title: str) -> int:
    """Times are noisy, and so are most means over graphs and seeds. Partitions of one graph compare more finely."""
    is_noisy = re.search(r"seconds|faster|MB|bytes|standalone|runtime|share|AMI|gain|difference|AUC", title)
    return 2 if is_noisy else 3


def _excerpt(excerpt: Excerpt, with_pictures: bool) -> str:
    result = stored(excerpt.part)
    rows = [
        {title: row[title] for title in row if title not in excerpt.without}
        for row in result["rows"]
        if excerpt.shows(row)
    ]
    threads = result["machine"].partition(", ")[0]
    source = f"`{excerpt.part}`" + ("" if threads == "2 threads" else f", on {threads}")
    parts = [f"**{result['title']}.** {result['method']} ({source}.)", table(rows, _digits)]
    parts += [f"![{result['title']}](pictures/{picture})" for picture in result["pictures"] if with_pictures]
    return "\n\n".join(parts) + "\n"


def pages() -> dict[str, str]:
    """The text of each, by its name in `docs/`."""
    shown = [excerpt for sections in SECTIONS.values() for excerpts in sections.values() for excerpt in excerpts]
    machines = sorted({stored(excerpt.part)["machine"].partition(", ")[2] for excerpt in shown})
    texts = {}
    for name, sections in SECTIONS.items():
        parts = [INTRODUCTIONS[name].replace("{machine}", "; ".join(machines))]
        for heading, excerpts in sections.items():
            parts += [
                f"## {heading}\n",
                *(_excerpt(excerpt, name in ("papers.md", "device-times.md")) for excerpt in excerpts),
            ]
        texts[name] = "\n".join(parts)
    return texts


def write_pages() -> None:
    for name, text in pages().items():
        (DOCS / name).write_text(text, encoding="utf-8")
