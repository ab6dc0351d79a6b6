"""`torchclust score`."""

from collections import Counter
from typing import Any

import click

from . import arguments
from .command import Command
from .overwriting import check_apart
from .shell import say


@click.command(cls=Command)
@click.argument("files", nargs=-1, required=True, metavar="CLUSTERS [OTHER]")
@click.option("-g", "--graph", "graph_path", help="Rate the clusters on this graph.")
@click.option(
    "--layout",
    type=click.Choice(["pairs", "lines"]),
    help="Node and label on each line, or a cluster on each line.",
)
@click.option("--sets", is_flag=True, help="Give the best-match F1 of two files whose clusters may overlap.")
@click.option("--describe", "table_path", help="With --graph: write a row for each cluster to this file.")
@arguments.reading_flags
def score(
    files: tuple[str, ...], graph_path: str | None, layout: Any, sets: bool, table_path: str | None, **reading: Any
) -> None:
    """Rate CLUSTERS on a graph, or compare them with OTHER, which is taken as the truth. Nodes are matched by name."""
    if len(files) > 2 or (len(files) == 1 and not graph_path):
        raise click.UsageError("give one file of clusters and --graph, or two files of clusters to compare")
    if table_path and (sets or not graph_path):
        raise click.UsageError("--describe needs --graph, and clusters that do not overlap")
    check_apart({"--describe": table_path}, *files, graph_path)
    arguments.check_outputs(table_path)
    if sets:
        _score_sets(files, layout)
        return
    from torchclust import metrics
    from torchclust.api.describe import describe
    from torchclust.io.clusters.read import clusters_in
    from torchclust.io.clusters.write_table import write_table
    from torchclust.io.source.file import Source
    from torchclust.tables.origin import EntryPoint
    from torchclust.utils.errors import InputError
    from torchclust.utils.table import FLOAT_FORMAT

    found, *others = (clusters_in(Source(path, entry_point=EntryPoint(["layout"])), layout).to_dict() for path in files)
    scores: dict[str, Any] = {"nodes": len(found), "clusters": len(set(found.values()))}
    scores["largest_share"] = max(Counter(found.values()).values(), default=0) / max(len(found), 1)
    if graph_path:
        graph = arguments.read(graph_path, reading, quiet=True)
        labels = {name: found[str(name)] for name in graph.nodes if str(name) in found}
        if len(labels) < len(found):
            say(f"{len(found) - len(labels):,} clustered nodes are not in the graph")
        for name in ("modularity", "coverage", "conductance", "normalized_cut", "average_normalized_cut"):
            scores[name] = getattr(metrics, name)(graph if name == "modularity" else graph._plain(), labels or found)
        if table_path:
            write_table(table_path, describe(graph, labels or found)._values(), FLOAT_FORMAT)
    for truth in others:
        shared = [name for name in found if name in truth]
        if not shared:
            raise InputError(
                f"the two files share no node: one has {next(iter(found), None)!r}, "
                f"the other {next(iter(truth), None)!r}"
            )
        if len(shared) < max(len(found), len(truth)):
            say(f"compared the {len(shared):,} nodes that are in both files, of {len(found):,} and {len(truth):,}")
        for name in ("nmi", "ami", "ari", "variation_of_information", "minkowski_score"):
            scores[name] = getattr(metrics, name)([truth[node] for node in shared], [found[node] for node in shared])
    for name, value in scores.items():
        click.echo(f"{name}\t{round(value, 6)}")


def _score_sets(files: tuple[str, ...], layout: str | None) -> None:
    from torchclust.io.clusters.read import sets_in
    from torchclust.io.source.file import Source
    from torchclust.metrics import best_match_f1
    from torchclust.tables.origin import EntryPoint

    if len(files) != 2:
        raise click.UsageError("--sets compares two files: give the sets that were found, and the true ones")
    found, truth = (sets_in(Source(path, entry_point=EntryPoint(["layout"])), layout) for path in files)
    click.echo(f"best_match_f1\t{round(best_match_f1(found, truth), 6)}")
