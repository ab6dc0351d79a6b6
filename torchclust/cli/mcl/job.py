"""The work behind `torchclust mcl`, from the input to the output. Only a job that needs torch imports it."""

import sys
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from torchclust.io.graphs import mcl_abc, mcl_formats
from torchclust.io.source.file import Source
from torchclust.utils.atomic import atomic_write, check_writable

from ..overwriting import check_apart
from ..shell import say
from .small import cluster_small, is_small
from .weights import kept_arcs


class Input(NamedTuple):
    source: Source
    arcs: list[np.ndarray]  # sources, targets and weights
    names: Sequence[Any]
    ids: np.ndarray | None  # of a native matrix whose clusters are written as one
    encoding: str  # of the names


def run_job(path: str, flags: dict[str, Any], comment: str) -> None:
    started = time.perf_counter()
    check_apart({flag: flags.get(flag) for flag in ("-o", "--checkpoint")}, path, flags.get("-use-tab"))
    check_writable(flags["-o"])
    is_quiet = flags.get("-V") == "all" or "x" in flags.get("-q", "")
    source, arcs, names, ids, encoding = _read(path, flags)
    if is_small(arcs, len(names), flags):
        labels, device = cluster_small(arcs, len(names), flags), "cpu"
    else:
        from .on_tensors import cluster_on_tensors

        labels, device = cluster_on_tensors(source, arcs, len(names), flags, not is_quiet and sys.stderr.isatty())
    clusters = _members(labels, names)

    lines = map("\t".join, clusters) if ids is None else mcl_formats.native_clusters(clusters, ids, comment)
    with atomic_write(flags["-o"]) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode(encoding, "surrogateescape"))
    if not is_quiet:
        say(
            f"torchclust-mcl: {len(names):,} nodes in {len(clusters):,} clusters, "
            f"on {device} in {time.perf_counter() - started:.2f} s; output is in {flags['-o']}"
        )


def _read(path: str, flags: dict[str, Any]) -> Input:
    source = labelled = Source(path)
    if "--abc" in flags:
        edges = mcl_abc.read_abc(source)
        ids = None
    else:
        edges, ids = mcl_formats.read_native(source, first_of_repeats=True)
    source.replace_text(b"")  # a large file need not stay in memory
    names = edges.names if ids is None else ids.tolist()
    if ids is not None and "-use-tab" in flags:
        labelled = Source(flags["-use-tab"])
        names = mcl_formats.read_labels(labelled, ids)
        ids = None
    return Input(source, kept_arcs(source, edges, flags), names, ids, labelled.guessed_encoding or "utf-8")


def _members(labels: np.ndarray, names: Sequence[Any]) -> list[list[Any]]:
    """The largest cluster first, and ties by their first node."""
    members: dict[int, list[Any]] = {}
    for name, label in zip(names, labels.tolist(), strict=True):
        members.setdefault(label, []).append(name)
    return sorted(members.values(), key=len, reverse=True)
