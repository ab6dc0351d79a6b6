"""`torchclust sweep`."""

from typing import Any

import click

from . import arguments
from .overwriting import check_apart


@click.command(context_settings=arguments.OPEN_ENDED)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="FILE --OPTION A,B,C [--OPTION VALUE]...")
@click.option("-m", "--method", default="leiden", show_default=True, help="See 'torchclust methods'.")
@click.option("-o", "--output", default="-", help="Where to write the table; by default standard output.")
@click.option("--plot", help="Draw the sweep in this PNG file.")
@arguments.running_flags
@arguments.reading_flags
def sweep(
    words: tuple[str, ...],
    method: str,
    output: str,
    plot: str | None,
    device: str,
    seed: int,
    quiet: bool,
    **reading: Any,
) -> None:
    """Run a method at several values of one option, such as --inflation 1.4,2,4, and tabulate the results."""
    from torchclust.api.cluster import accepted_options
    from torchclust.api.sweep import sweep as run_sweep
    from torchclust.plot import curves

    known = accepted_options(method)
    bare, given = arguments.split_words(words, known)
    values = {
        name: [arguments.parse_value(part, known[name].annotation) for part in text.split(",")]
        for name, text in given.items()
    }
    if sum(len(parts) > 1 for parts in values.values()) != 1:
        raise click.UsageError("give exactly one option a list of values, such as --resolution 0.5,1,2")
    check_apart({"-o": output, "--plot": plot, "--checkpoint": given.get("checkpoint")}, *bare)
    arguments.check_outputs(output, picture=plot)
    options = {name: parts if len(parts) > 1 else parts[0] for name, parts in values.items()}
    table = run_sweep(
        arguments.read(arguments.one_file(bare), reading, quiet), method, device=device, seed=seed, **options
    )
    arguments.write_table(output, table._cells())
    arguments.write_picture(plot, curves.sweep, table)
