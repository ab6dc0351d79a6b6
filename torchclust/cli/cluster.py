"""`torchclust cluster`."""

import os
import sys
import time
from typing import Any

import click

from torchclust._table import MethodName

from . import arguments
from .generated import GeneratedCommand, method_signature
from .overwriting import check_apart
from .shell import say


@click.command(cls=GeneratedCommand, signature=method_signature)
@arguments.file_argument("FILE")
@arguments.method_flag(default="auto")
@click.option("-o", "--output", default="-", help="Where to write the clusters; by default standard output.")
@click.option(
    "--output-format",
    help="tsv, csv, xlsx, parquet, json, lines, graphml or gexf; by default from the ending.",
)
@click.option("--report", help="Write an HTML page with pictures and a searchable table.")
@click.option("--annotations", help="For the report: explain the clusters by these; see 'torchclust explain'.")
@click.option("--ontology", help="The OBO, OWL or RDF file that goes with --annotations.")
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
    report: str | None,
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
    from torchclust.utils.devices import resolve_device
    from torchclust.utils.options import resolve_options

    started = time.perf_counter()
    known = api.accepted_options(method)
    resolve_options(method, known, options)
    resolve_device(device)
    if (flags["annotations"] and not report) or (flags["ontology"] and not flags["annotations"]):
        raise click.UsageError("--annotations needs --report, and --ontology needs --annotations")
    if (flags["neighbors"] or flags["metric"]) and not flags["points"]:
        raise click.UsageError("--neighbors and --metric need --points")
    outputs = {"-o": output, "--report": report, "--checkpoint": options.get("checkpoint")}
    check_apart(outputs, *files, *arguments.named_files(options), flags["annotations"], flags["ontology"])
    written_as = output_format(output, flags["output_format"])
    arguments.check_outputs(picture=report)
    options = arguments.with_files_read(options)
    job = Job.of(method, device, seed, arguments.wants_progress(find_method(method), quiet) | options)
    with job.from_file(not quiet and sys.stderr.isatty(), bool(report) or written_as in WITH_EDGES) as ranks:
        quiet |= ranks.rank > 0
        graph = arguments.read(arguments.one_file(files), flags | {"seed": seed, "device": device}, quiet)
        result = job.checked_run(graph)
        quality = modularity(graph, result) if ranks.total(not quiet) else None
    if ranks.rank:  # every rank has the result, and the first writes it
        return
    write_clusters(result, output, format=written_as, graph=graph)
    if report:
        from torchclust.api.explain import explain_clusters
        from torchclust.plot.report import write_report

        rules = explain_clusters(result, flags["ontology"], flags["annotations"]) if flags["annotations"] else None
        write_report(report, f"Clusters in {os.path.basename(files[0])}", graph, result, rules)
    if not quiet:
        info = result.info
        if "method_reason" in info:
            say(info["method_reason"])
        say(
            f"{info['method']}: {result.n_clusters:,} clusters, modularity {quality:.3f}, "
            f"on {info['device']} in {info['seconds']:.2f} s ({time.perf_counter() - started:.2f} s with files)"
            + ("" if info["converged"] else f"; not converged after {info['iterations']} iterations")
        )
