"""The work behind `torchclust mcl`."""

import sys
from typing import Any

import numpy as np
import torch

from torchclust.core.atomic import atomic_write, check_writable
from torchclust.core.clustering import Clustering
from torchclust.core.devices import resolve_device
from torchclust.core.labels import by_size
from torchclust.core.method import running
from torchclust.io import mcl_formats
from torchclust.io.edges import Edges
from torchclust.io.source import Source
from torchclust.methods.flow.mcl import mcl_pruning, simulate_flow
from torchclust.methods.flow.run import RunSettings
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.sparse import Csr

from .arguments import set_threads
from .shell import say

NO_LIMIT = 2**31 - 1


def run_job(path: str, flags: dict[str, Any], comment: str) -> None:
    check_writable(flags["-o"])
    device, is_quiet = resolve_device(flags["--device"]), flags.get("-V") == "all"
    set_threads(None, None, flags.get("-te"))
    source = labelled = Source(path)
    edges, ids = (mcl_formats.read_abc(source), None) if "--abc" in flags else mcl_formats.read_native(source)
    names: Any = edges.names if ids is None else ids.tolist()
    if ids is not None and "-use-tab" in flags:
        names, ids = mcl_formats.read_labels(labelled := Source(flags["-use-tab"]), ids), None

    arcs = _arcs(source, edges, flags).to(device)
    prune = 1 / flags["-P"] if flags["-P"] else 0.0
    pruning = mcl_pruning(prune, flags["-S"] or NO_LIMIT, flags["-R"], flags["-pct"] / 100, "--fast" not in flags)
    progress = not is_quiet and sys.stderr.isatty()
    settings = RunSettings(10_000, flags.get("--memory-limit"), flags.get("--checkpoint"), progress=progress)
    with running("mcl", device) as record:
        labels = simulate_flow(arcs, flags["-I"], pruning, settings)[0] if names else arcs.indptr[:0]
    clusters = Clustering(by_size(labels), names, {}, {})._members()

    lines = map("\t".join, clusters) if ids is None else mcl_formats.native_clusters(clusters, ids, comment)
    with atomic_write(flags["-o"]) as stream:
        stream.write(
            "".join(f"{line}\n" for line in lines).encode(labelled.guessed_encoding or "utf-8", "surrogateescape")
        )
    if not is_quiet:
        say(
            f"{len(names):,} nodes in {len(clusters):,} clusters, "
            f"on {device} in {record['seconds']:.2f} s; output is in {flags['-o']}"
        )


def _arcs(source: Source, edges: Edges, flags: dict[str, Any]) -> Csr:
    """The matrix as mcl holds it: float32, without loops and zeros; symmetric only for abc input."""
    sources, targets, weights = edges.sources, edges.targets, np.asarray(edges.weights)
    with np.errstate(all="ignore"):
        if "--abc-neg-log10" in flags or "--abc-neg-log" in flags:
            # mcl takes the logarithm of 0 to be the lowest float32.
            weights = np.minimum(-np.log(weights), np.finfo(np.float32).max) / (
                np.log(10) if "--abc-neg-log10" in flags else 1
            )
        weights = weights.astype(np.float32)
    if len(bad := np.flatnonzero(~np.isfinite(weights))):
        raise source.error(f"the weight {weights[bad[0]]} is not a finite float32: mend it", edges.lines[bad[0]])
    if "--abc" in flags:
        sources, targets, weights = (
            np.append(sources, targets),
            np.append(targets, sources),
            np.tile(weights, 2),
        )
    kept = (sources != targets) & (weights != 0)
    entries = [torch.from_numpy(array[kept]) for array in (sources, targets, weights)]
    arcs = coalesce(entries[0], entries[1], entries[2], (len(edges.names), len(edges.names)), "max")
    if n_negative := int((arcs.values < 0).sum()):
        source.assume(
            f"{n_negative:,} weights are negative; they are used as mcl uses them, but are better filtered out"
        )
    return arcs
