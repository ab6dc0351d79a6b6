"""`torchclust hierarchy`."""

from typing import Any

import click

from torchclust._table import MethodName

from . import arguments, exploring
from .generated import GeneratedCommand, method_signature
from .shell import say


@click.command(cls=GeneratedCommand, signature=method_signature)
@arguments.file_argument("FILE")
@arguments.method_flag(default="leiden")
@click.option(
    "--max-cluster-size", default=10, show_default=True, help="The most nodes in a cluster of the last level."
)
@click.option("-o", "--output", default="-", help="Where to write the table; by default standard output.")
@click.option("--keep-whole", is_flag=True, help="Leave a cluster without structure, such as a star, whole.")
@exploring.exploring_flags
@arguments.running_flags
@arguments.reading_flags
def hierarchy(
    files: tuple[str, ...],
    options: dict[str, Any],
    method: MethodName,
    max_cluster_size: int,
    keep_whole: bool,
    output: str,
    device: str,
    seed: int,
    quiet: bool,
    **flags: Any,
) -> None:
    """Find nested clusters in FILE, and write each node's cluster on each level, from coarse to fine."""
    from torchclust.api.hierarchy import hierarchy as run
    from torchclust.io.clusters.write import write_clusters
    from torchclust.io.clusters.write_table import write_table

    outputs = {"-o": output, "--checkpoint": options.get("checkpoint")}
    exploring.check(flags, outputs, *files, *arguments.named_files(options))
    arguments.check_outputs(output)
    options = arguments.with_files_read(options)
    graph = arguments.read(arguments.one_file(files), flags, quiet)
    options |= {"max_cluster_size": max_cluster_size, "keep_whole": keep_whole}
    levels = run(graph, method, device=device, seed=seed, **options)
    if flags["pick"] is None:
        rows = zip(graph.nodes, *(level.labels.tolist() for level in levels), strict=True)
        write_table(output, [("node", *(f"level_{number}" for number in range(len(levels)))), *rows])
    else:
        write_clusters(exploring.picked(levels, flags["pick"]), output, graph=graph)
    exploring.report(flags, files[0], graph, levels)
    if not quiet:
        counts = ", ".join(f"{level.n_clusters:,}" for level in levels)
        say(f"{levels[0].info['method']}: {len(levels)} levels of {counts} clusters")
