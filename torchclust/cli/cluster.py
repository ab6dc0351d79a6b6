"""`torchclust cluster`."""

import sys
import time
from typing import Any

import click

from torchclust._table import MethodName

from . import arguments, exploring
from .generated import GeneratedCommand, method_signature
from .shell import say


@click.command(cls=GeneratedCommand, signature=method_signature)
@arguments.file_argument("FILE")
@arguments.method_flag(default="auto")
@click.option("-o", "--output", default="-", help="Where to write the clusters; by default standard output.")
@click.option(
    "--output-format",
    help="tsv, csv, xlsx, parquet, json, lines, graphml or gexf; by default from the ending.",
)
@exploring.exploring_flags
@click.option("--points", is_flag=True, help="FILE holds points, as .npy, Parquet or a table of numbers.")
@click.option("--neighbors", type=click.IntRange(1), help="With --points: how many each is joined to; by default 15.")
@click.option("--metric", type=click.Choice(["euclidean", "cosine"]), help="With --points; by default euclidean.")
@arguments.running_flags
@arguments.reading_flags
def cluster(
    files: tuple[str, ...],
    options: dict[str, Any],
    method: MethodName,
    output: str,
    device: str,
    seed: int,
    quiet: bool,
    **flags: Any,
) -> None:
    """Cluster the graph or the points in FILE (- for standard input).

    The flags at the end are the method's own: --method mcl --help shows those of mcl.
    """
    from torchclust._method import find_method
    from torchclust.api import cluster as api
    from torchclust.api.job import Job
    from torchclust.io.clusters.write import WITH_EDGES, output_format, write_clusters
    from torchclust.metrics import modularity
    from torchclust.utils.options import resolve_options

    started = time.perf_counter()
    known = api.accepted_options(method)
    resolve_options(method, known, options)
    if (flags["neighbors"] or flags["metric"]) and not flags["points"]:
        raise click.UsageError("--neighbors and --metric need --points")
    outputs = {"-o": output, "--checkpoint": options.get("checkpoint")}
    exploring.check(flags, outputs, *files, *arguments.named_files(options))
    written_as = output_format(output, flags["output_format"])
    options = arguments.with_files_read(options)
    job = Job.of(method, device, seed, arguments.wants_progress(find_method(method), quiet) | options)
    with job.from_file(not quiet and sys.stderr.isatty(), bool(flags["report"]) or written_as in WITH_EDGES) as ranks:
        quiet |= ranks.rank > 0
        graph = arguments.read(arguments.one_file(files), flags | {"seed": seed, "device": device}, quiet)
        found = job.checked_run(graph)
        result = found if flags["pick"] is None else exploring.picked(found, flags["pick"])
        quality = modularity(graph, result) if ranks.total(not quiet) else None
    if ranks.rank:  # every rank has the result, and the first writes it
        return
    write_clusters(result, output, format=written_as, graph=graph)
    exploring.report(flags, files[0], graph, found)
    if not quiet:
        info = result.info
        if "method_reason" in info:
            say(info["method_reason"])
        say(
            f"{info['method']}: {result.n_clusters:,} clusters, modularity {quality:.3f}, "
            f"on {info['device']} in {info['seconds']:.2f} s ({time.perf_counter() - started:.2f} s with files)"
            + ("" if info["converged"] else f"; not converged after {info['iterations']} iterations")
        )
