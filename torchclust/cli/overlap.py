"""`torchclust overlap`."""

from typing import Any

import click

from . import arguments
from .command import Command
from .overwriting import check_apart
from .shell import say


@click.command(cls=Command)
@click.argument("file")
@click.argument("clusters")
@click.option("--threshold", default=0.4, show_default=True, help="Lower values give more overlap.")
@click.option(
    "-o", "--output", default="-", help="Where to write one community on each line; by default standard output."
)
@click.option("-q", "--quiet", is_flag=True, help="No summary.")
@arguments.reading_flags
def overlap(file: str, clusters: str, threshold: float, output: str, quiet: bool, **flags: Any) -> None:
    """Widen the CLUSTERS of the graph in FILE by the nodes that belong to several."""
    from torchclust.api.overlap import overlapping_communities
    from torchclust.io.clusters.own_clusters import HEADER
    from torchclust.io.clusters.read import clusters_in
    from torchclust.io.clusters.write_table import TYPED, ending_of, write_table
    from torchclust.io.source.file import Source

    check_apart({"-o": output}, file, clusters)
    arguments.check_outputs(output)
    result = clusters_in(Source(clusters))
    graph = arguments.read(file, flags, quiet)
    communities = overlapping_communities(graph, result, threshold=threshold)
    position_of = {name: position for position, name in enumerate(graph.nodes)}
    lines = [sorted(members, key=position_of.__getitem__) for members in communities]
    pairs = ([name, number] for number, members in enumerate(lines) for name in members)
    write_table(output, [HEADER, *pairs] if ending_of(output) in TYPED else lines)
    if not quiet:
        say(
            f"{len(communities):,} communities, with {sum(map(len, communities)) - graph.n_nodes:,} further memberships"
        )
