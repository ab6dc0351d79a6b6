"""`torchclust dmultimoga`."""

from typing import Any

import click

from . import arguments
from .overwriting import check_apart
from .shell import say


@click.command(context_settings=arguments.OPEN_ENDED)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="FILE [--OPTION VALUE]...")
@click.option("--layer", help="The column of the layers, by title or by number from 0.")
@click.option("--time", help="The column of the times.")
@click.option("--window", type=float, help="The length of a snapshot, in the times' unit (seconds for dates).")
@click.option("-o", "--output", default="-", help="Where to write time, node and cluster; by default standard output.")
@click.option("--events", help="Write the births, deaths, merges and splits to this file.")
@click.option("--plot", help="Draw the communities over time in this PNG file.")
@arguments.running_flags
@arguments.reading_flags
def dmultimoga(
    words: tuple[str, ...],
    output: str,
    events: str | None,
    plot: str | None,
    device: str,
    seed: int,
    quiet: bool,
    **flags: Any,
) -> None:
    """Find and follow communities across the layers and times in FILE: an .mpx file or an edge table.

    The options of torchclust.dmultimoga are flags too, such as --population 50 or --no-leiden-seeding.
    """
    from torchclust.core.options import options_of
    from torchclust.io.layers import read_layers
    from torchclust.methods.multilayer.dmultimoga import dmultimoga as run
    from torchclust.plot import curves

    bare, options = arguments.parse_words(words, options_of(run))
    check_apart({"-o": output, "--events": events, "--plot": plot}, *bare)
    arguments.check_outputs(output, events, picture=plot)
    columns: dict[str, Any] = {
        name: None if flags[name] == "none" else flags[name]
        for name in ("layer", "time", "window")
        if flags[name] is not None
    }
    snapshots = read_layers(arguments.one_file(bare), **columns, **arguments.reading_options(flags))
    steps = run(snapshots, device=device, seed=seed, **arguments.wants_progress(options_of(run), quiet) | options)
    rows = [(time, *pair) for time, step in zip(snapshots.times, steps, strict=True) for pair in step.to_dict().items()]
    arguments.write_table(output, [("time", "node", "cluster"), *rows])
    if events:
        listed = [
            (snapshots.times[time], kind, *(" ".join(map(str, side)) for side in sides))
            for time, kind, *sides in steps.events
        ]
        arguments.write_table(events, [("time", "event", "before", "after"), *listed])
    arguments.write_picture(plot, curves.timeline, steps)
    if not quiet:
        counts = [step.n_clusters for step in steps]
        say(
            f"{len(steps)} snapshots of {len(snapshots.layers)} layers: "
            f"{min(counts)} to {max(counts)} communities, {len(steps.events)} events"
        )
