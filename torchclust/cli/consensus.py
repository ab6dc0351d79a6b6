"""`torchclust consensus`."""

from typing import Any

import click

from . import arguments
from .overwriting import check_apart
from .shell import say


@click.command(context_settings=arguments.OPEN_ENDED)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="FILE [--METHOD-OPTION VALUE]...")
@click.option("-m", "--method", default="auto", show_default=True, help="See 'torchclust methods'.")
@click.option("--n-runs", default=20, show_default=True, help="The number of runs.")
@click.option("-o", "--output", default="-", help="Where to write the table; by default standard output.")
@arguments.running_flags
@arguments.reading_flags
def consensus(
    words: tuple[str, ...], method: str, n_runs: int, output: str, device: str, seed: int, quiet: bool, **flags: Any
) -> None:
    """Cluster FILE with many seeds, and write each node's agreed cluster and the confidence in it."""
    from torchclust.api.cluster import accepted_options
    from torchclust.api.consensus import consensus as run
    from torchclust.core.options import options_of

    bare, options = arguments.parse_words(words, accepted_options(method))
    check_apart({"-o": output}, *bare, *arguments.named_files(options))
    arguments.check_outputs(output)
    options = arguments.wants_progress(options_of(run), quiet) | arguments.with_files_read(options)
    graph = arguments.read(arguments.one_file(bare), flags, quiet)
    result = run(graph, method, n_runs=n_runs, device=device, seed=seed, **options)
    confidence = result.details["confidence"]
    rows = zip(result.nodes, result.labels.tolist(), (f"{value:.3f}" for value in confidence.tolist()), strict=True)
    arguments.write_table(output, [("node", "cluster", "confidence"), *rows])
    if not quiet:
        n_unsure = int((confidence < 0.5).sum())
        say(f"{method}: {result.n_clusters:,} clusters; {n_unsure:,} nodes have a confidence under 0.5")
