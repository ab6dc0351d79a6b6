"""`torchclust explain`."""

from typing import Any

import click

from . import arguments
from .generated import GeneratedCommand, Signature, signature_of
from .overwriting import check_apart
from .shell import say


def _signature(_chosen: Any) -> Signature:
    from torchclust.api.explain import explain_clusters

    return signature_of(explain_clusters)


@click.command(cls=GeneratedCommand, signature=_signature)
@arguments.file_argument("CLUSTERS")
@click.option("--annotations", required=True, help="A GAF file, or a table of nodes and their terms or attributes.")
@click.option("--ontology", help="An OBO, OWL or RDF file; without one, terms have no hierarchy.")
@click.option("-o", "--output", default="-", help="Where to write the rules; by default standard output.")
@click.option("--report", help="Write an HTML page of the clusters and their rules.")
@click.option("-g", "--graph", "graph_path", help="The graph, for the report's map.")
@click.option("-q", "--quiet", is_flag=True, help="No summary.")
@arguments.reading_flags
def explain(
    files: tuple[str, ...],
    options: dict[str, Any],
    annotations: str,
    ontology: str | None,
    output: str,
    report: str | None,
    graph_path: Any,
    quiet: bool,
    **reading: Any,
) -> None:
    """Find rules, made of terms, that tell each cluster in CLUSTERS from the other nodes."""
    from torchclust.api.explain import explain_clusters
    from torchclust.api.scales import scales_of
    from torchclust.io.clusters.read import clusters_in
    from torchclust.io.clusters.write_table import write_table
    from torchclust.io.source.file import Source
    from torchclust.plot.report.page import write_page
    from torchclust.utils.table import FLOAT_FORMAT

    check_apart({"-o": output, "--report": report}, *files, annotations, ontology, graph_path)
    arguments.check_outputs(output, report)
    result = clusters_in(Source(arguments.one_file(files)))
    rules = explain_clusters(result, ontology, annotations, **options)
    write_table(output, rules._values(), FLOAT_FORMAT)
    if report:
        graph = arguments.read(graph_path, reading, quiet) if graph_path else None
        write_page(report, f"Clusters in {files[0]}", graph, scales_of(result), [rules])
    if not quiet:
        info = rules.info
        say(
            f"{info['matched_nodes']:,} of {info['nodes']:,} nodes have annotations; "
            f"{len(rules):,} significant rules of "
            f"{info['rules_tried']:,} tried, for {len(set(rules['cluster'])):,} of "
            f"{info['clusters_searched']:,} clusters"
        )
