"""`torchclust consensus`."""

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
@click.option("--n-runs", default=20, show_default=True, help="The number of runs.")
@click.option("-o", "--output", default="-", help="Where to write the table; by default standard output.")
@arguments.running_flags
@arguments.reading_flags
def consensus(
    files: tuple[str, ...],
    options: dict[str, Any],
    method: MethodName,
    n_runs: int,
    output: str,
    device: str,
    seed: int,
    quiet: bool,
    **flags: Any,
) -> None:
    """Cluster FILE with many seeds, and write each node's agreed cluster and the confidence in it."""
    from torchclust.api.consensus import consensus as run
    from torchclust.io.clusters.write_table import write_table

    check_apart({"-o": output}, *files, *arguments.named_files(options))
    arguments.check_outputs(output)
    options = arguments.wants_progress(run, quiet) | arguments.with_files_read(options)
    graph = arguments.read(arguments.one_file(files), flags, quiet)
    result = run(graph, method, n_runs=n_runs, device=device, seed=seed, **options)
    confidence = result.details["confidence"]
    rows = zip(result.nodes, result.labels.tolist(), confidence.tolist(), strict=True)
    write_table(output, [("node", "cluster", "confidence"), *rows], ".3f")
    if not quiet:
        n_unsure = int((confidence < 0.5).sum())
        method = result.info["method"]
        say(f"{method}: {result.n_clusters:,} clusters; {n_unsure:,} nodes have a confidence under 0.5")
