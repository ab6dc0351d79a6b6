"""`torchclust sweep`."""

from typing import Any

import click

from torchclust._table import MethodName

from . import arguments, exploring
from .generated import GeneratedCommand, method_signature


@click.command(cls=GeneratedCommand, signature=method_signature, takes_lists=True)
@arguments.file_argument("FILE")
@arguments.method_flag(default="leiden")
@click.option("-o", "--output", default="-", help="Where to write the table; by default standard output.")
@click.option("--plot", help="Draw the sweep in this PNG file.")
@exploring.exploring_flags
@arguments.running_flags
@arguments.reading_flags
def sweep(
    files: tuple[str, ...],
    options: dict[str, Any],
    method: MethodName,
    output: str,
    plot: str | None,
    device: str,
    seed: int,
    quiet: bool,
    **flags: Any,
) -> None:
    """Run a method at several values of one option, such as --inflation 1.4,2,4, and tabulate the results."""
    from torchclust.api.sweep import sweep as run_sweep
    from torchclust.io.clusters.write import write_clusters
    from torchclust.io.clusters.write_table import write_table
    from torchclust.plot import curves
    from torchclust.utils.table import FLOAT_FORMAT

    if sum(len(parts) > 1 for parts in options.values()) != 1:
        raise click.UsageError("give exactly one option a list of values, such as --resolution 0.5,1,2")
    exploring.check(flags, {"-o": output, "--plot": plot, "--checkpoint": options.get("checkpoint", [None])[0]}, *files)
    arguments.check_outputs(output, picture=plot)
    options = {name: parts if len(parts) > 1 else parts[0] for name, parts in options.items()}
    graph = arguments.read(arguments.one_file(files), flags, quiet)
    table = run_sweep(graph, method, device=device, seed=seed, **options)
    if flags["pick"] is None:
        write_table(output, table._values(), FLOAT_FORMAT)
    else:
        write_clusters(exploring.picked(table, flags["pick"]), output, graph=graph)
    exploring.report(flags, files[0], graph, table)
    arguments.write_picture(plot, curves.sweep, table)
