"""`torchclust dmultimoga`."""

from typing import Any

import click

from . import arguments
from .generated import GeneratedCommand, Signature, signature_of
from .overwriting import check_apart
from .shell import say


def _signature(_chosen: Any) -> Signature:
    from torchclust.methods.multilayer.dmultimoga import dmultimoga

    return signature_of(dmultimoga)


@click.command(cls=GeneratedCommand, signature=_signature)
@arguments.file_argument("FILE")
@click.option("--layer", help="The column of the layers, by title or by number from 0.")
@click.option("--time", help="The column of the times.")
@click.option("--window", type=float, help="The length of a snapshot, in the times' unit (seconds for dates).")
@click.option("-o", "--output", default="-", help="Where to write time, node and cluster; by default standard output.")
@click.option("--events", help="Write the births, deaths, merges and splits to this file.")
@click.option("--plot", help="Draw the communities over time in this PNG file.")
@arguments.running_flags
@arguments.reading_flags
def dmultimoga(
    files: tuple[str, ...],
    options: dict[str, Any],
    output: str,
    events: str | None,
    plot: str | None,
    device: str,
    seed: int,
    quiet: bool,
    **flags: Any,
) -> None:
    """Find and follow communities across the layers and times in FILE: an .mpx file or an edge table."""
    from torchclust.io.clusters.write_table import write_table
    from torchclust.io.graphs.layers import read_layers
    from torchclust.methods.multilayer.dmultimoga import dmultimoga as run
    from torchclust.plot import curves

    check_apart({"-o": output, "--events": events, "--plot": plot}, *files)
    arguments.check_outputs(output, events, picture=plot)
    columns: dict[str, Any] = {
        name: None if flags[name] == "none" else flags[name]
        for name in ("layer", "time", "window")
        if flags[name] is not None
    }
    snapshots = read_layers(arguments.one_file(files), **columns, **arguments.reading_options(flags))
    steps = run(snapshots, device=device, seed=seed, **arguments.wants_progress(run, quiet) | options)
    rows = [(time, *pair) for time, step in zip(snapshots.times, steps, strict=True) for pair in step.to_dict().items()]
    write_table(output, [("time", "node", "cluster"), *rows])
    if events:
        listed = [
            (snapshots.times[time], kind, *(" ".join(map(str, side)) for side in sides))
            for time, kind, *sides in steps.events
        ]
        write_table(events, [("time", "event", "before", "after"), *listed])
    arguments.write_picture(plot, curves.timeline, steps)
    if not quiet:
        counts = [step.n_clusters for step in steps]
        say(
            f"{len(steps)} snapshots of {len(snapshots.layers)} layers: "
            f"{min(counts)} to {max(counts)} communities, {len(steps.events)} events"
        )
