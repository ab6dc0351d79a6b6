"""`torchclust local`."""

from typing import Any

import click

from . import arguments
from .command import Command
from .overwriting import check_apart
from .shell import say


@click.command(cls=Command)
@click.argument("file")
@click.argument("nodes", nargs=-1, required=True, metavar="NODE...")
@click.option(
    "-m",
    "--method",
    type=click.Choice(["hermina_janos", "pagerank"]),
    default="hermina_janos",
    show_default=True,
)
@click.option("-o", "--output", default="-", help="Where to write the members; by default standard output.")
@click.option("--min-size", type=int, help="The fewest members; hermina_janos relaxes its definition until then.")
@click.option("--max-size", type=int, help="Stop growing at this size.")
@click.option("--weighted", is_flag=True, help="For hermina_janos: count weights rather than edges.")
@click.option("--damping", type=float, help="For pagerank: the chance of taking another step (0.85).")
@click.option("--tolerance", type=float, help="For pagerank: lower it to allow larger clusters (1e-5).")
@click.option("--neighbors", is_flag=True, help="List the nodes that were left out too.")
@click.option("-q", "--quiet", is_flag=True, help="No summary.")
@arguments.reading_flags
def local(
    file: str,
    nodes: tuple[str, ...],
    method: Any,
    output: str,
    weighted: bool,
    neighbors: bool,
    quiet: bool,
    **flags: Any,
) -> None:
    """Find the cluster around some nodes of the graph in FILE, best ranked first."""
    from torchclust.io.clusters.write_table import write_table
    from torchclust.methods.local.definition import Connectivity
    from torchclust.methods.local.local_cluster import local_cluster

    check_apart({"-o": output}, file)
    arguments.check_outputs(output)
    options = {
        name: flags[name] for name in ("min_size", "max_size", "damping", "tolerance") if flags[name] is not None
    }
    definition = Connectivity(weighted=True) if weighted else None
    found = local_cluster(
        arguments.read(file, flags, quiet), list(nodes), method=method, definition=definition, **options
    )
    listed = [(found.members, "member"), (found.neighbors if neighbors else [], "neighbor")]
    rows = [(name, float(found.ranks[name]), role) for names, role in listed for name in names]
    write_table(output, [("node", "rank", "role"), *rows], ".6g")
    if not quiet:
        say(f"{method}: {len(found.members):,} members, in {found.info['seconds']:.2f} s")
