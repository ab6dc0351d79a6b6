"""`--report` and `--pick`, for the commands that find clusters at several scales."""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import click

from . import arguments
from .overwriting import check_apart

if TYPE_CHECKING:
    from torchclust.core.clustering import Clustering
    from torchclust.core.graph import Graph

F = TypeVar("F", bound=Callable[..., Any])
OUTPUT_FLAGS = ("-o", "--output", "--output-format", "--report", "--annotations", "--ontology", "--pick", "--plot")


def exploring_flags(command: F) -> F:
    for flag in (
        click.option("--pick", type=click.IntRange(0), help="Write the clusters of this scale of the report, from 0."),
        click.option("--ontology", help="The OBO, OWL or RDF file that goes with --annotations."),
        click.option("--annotations", help="For the report: explain the clusters by these; see 'torchclust explain'."),
        click.option("--report", help="Write an HTML page on which to explore the clusters at each scale."),
    ):
        command = flag(command)
    return command


def check(flags: Mapping[str, Any], outputs: Mapping[str, str | None], *inputs: str | None) -> None:
    """Before the work."""
    if (flags["annotations"] and not flags["report"]) or (flags["ontology"] and not flags["annotations"]):
        raise click.UsageError("--annotations needs --report, and --ontology needs --annotations")
    check_apart({**outputs, "--report": flags["report"]}, *inputs, flags["annotations"], flags["ontology"])
    arguments.check_outputs(flags["report"])


def picked(found: Any, number: int) -> "Clustering":
    from torchclust.api.scales import scales_of

    scales = scales_of(found)
    if number >= len(scales):
        raise click.UsageError(f"--pick {number} is past the last scale, which is {len(scales) - 1}")
    return scales[number].result


def report(flags: Mapping[str, Any], file: str, graph: "Graph", found: Any) -> None:
    if not flags["report"]:
        return
    from torchclust.api.scales import scales_of
    from torchclust.plot.report.page import rules_of, write_page

    context = click.get_current_context()
    command = shlex.join(["torchclust", str(context.command.name), *_without_outputs(context.meta["words"])])
    scales = [
        scale._replace(call=f"{command} --pick {number} -o clusters.tsv")
        for number, scale in enumerate(scales_of(found))
    ]
    rules = rules_of(scales, flags["annotations"], flags["ontology"])
    write_page(flags["report"], f"Clusters in {os.path.basename(file)}", graph, scales, rules)


def _without_outputs(words: Sequence[str]) -> list[str]:
    kept = []
    rest = iter(words)
    for word in rest:
        flag, has_value, _ = word.replace("_", "-").partition("=")
        if flag in OUTPUT_FLAGS and not has_value:
            next(rest, None)
        elif flag not in OUTPUT_FLAGS and not word.startswith("-o"):
            kept.append(word)
    return kept
