"""Flags that several commands share, and the reading and writing around each."""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from torchclust._table import METHODS

from .process import set_threads
from .shell import say

if TYPE_CHECKING:
    from torchclust.core.graph import Graph

_READING = {
    "format": "The file's format, where it is not recognised.",
    "source": "The column of one end, by title or by number from 0.",
    "target": "The column of the other end.",
    "weight": "The column or attribute of the weights; 'none' ignores weights.",
    "transform": "neg_log10 for E-values; inverse, one_minus or gaussian for distances; abs; none.",
    "combine": "How reversed and repeated edges merge: max, sum or mean.",
    "min_weight": "Drop the edges that are lighter than this, and keep their nodes.",
    "header": "Whether a table starts with titles: true or false.",
    "delimiter": "The character between cells.",
    "decimal": "The decimal mark.",
    "comments": "The characters that start a comment line.",
    "encoding": "The text encoding, where the file does not mark it.",
    "sheet": "The sheet of a workbook.",
    "node_names": "The attribute that names the nodes in GraphML, GEXF, GML or JSON.",
    "directed": "Keep the directions of the edges.",
    "bipartite": "The two ends, or a matrix's rows and columns, are two kinds of node.",
    "signed": "Keep negative weights.",
}
_TYPES = {"header": bool, "min_weight": float}
SWITCHES = ("directed", "bipartite", "signed")


def reading_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, text in reversed(_READING.items()):
        flag = f"--{name.replace('_', '-')}"
        kind: dict[str, Any] = {"is_flag": True} if name in SWITCHES else {"type": _TYPES.get(name, str)}
        command = click.option(flag, default=None, help=text, **kind)(command)
    return command


def running_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    flags = [
        click.option("--device", default="auto", show_default=True, help="auto, cpu, cuda, cuda:1, ..."),
        click.option("--seed", default=0, show_default=True, help="For methods that draw random numbers."),
        click.option(
            "--threads", type=click.IntRange(1), callback=_take_threads, expose_value=False, help="CPU threads."
        ),
        click.option("-q", "--quiet", is_flag=True, help="No summary and no progress bar."),
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command


def file_argument(shown_as: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Any number is let through, so that `one_file` can say what a stray word was."""
    return click.argument("files", nargs=-1, type=click.Path(allow_dash=True, readable=False), metavar=shown_as)


def method_flag(default: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(
        "-m",
        "--method",
        default=default,
        show_default=True,
        shell_complete=complete_method,
        help="See 'torchclust methods'.",
    )


def complete_method(_context: Any, _parameter: Any, incomplete: str) -> list[str]:
    return [name for name in METHODS if name.startswith(incomplete)]


def _take_threads(_context: Any, _parameter: Any, threads: int | None) -> None:
    if threads:
        set_threads(threads)
        importlib.import_module("torch").set_num_threads(threads)  # which may take fewer than the environment says


def reading_options(flags: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: flags[name] for name in _READING if flags.get(name) is not None}
    options = {name: value for name, value in options.items() if value or name not in SWITCHES}
    if options.get("weight", "").lower() == "none":
        options["weight"] = None
    return options


def read(path: str, flags: Mapping[str, Any], quiet: bool) -> "Graph":
    from torchclust.io.graphs.read import read_graph

    graph = _graph_of_points(path, flags) if flags.get("points") else read_graph(path, **reading_options(flags))
    if not quiet:
        say("; ".join(graph.notes))
        say(f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges, {'' if graph.is_weighted else 'un'}weighted")
    return graph


def _graph_of_points(path: str, flags: Mapping[str, Any]) -> "Graph":
    from torchclust.embedding.neighbors.graph import graph_of
    from torchclust.embedding.neighbors.search import find_neighbors
    from torchclust.io import points

    options = reading_options(flags)
    for name in sorted(options.keys() - points.OPTIONS):
        raise click.UsageError(f"--{name.replace('_', '-')} is for a file of edges, and --points was given: drop one")
    matrix, names, notes = points.read_points(path, **options)
    count = flags["neighbors"] or 15
    found = find_neighbors(matrix, count, flags["metric"] or "euclidean", None, flags["seed"], device=flags["device"])
    notes = [f"read {len(matrix):,} points of {matrix.shape[1]:,} dimensions", *notes, *found.notes]
    return graph_of(found._replace(names=names or found.names, notes=notes))


def wants_progress(function: Callable[..., Any], quiet: bool) -> dict[str, bool]:
    return (
        {"progress": True}
        if "progress" in inspect.signature(function).parameters and not quiet and sys.stderr.isatty()
        else {}
    )


def with_files_read(options: dict[str, Any]) -> dict[str, Any]:
    """`--initial` may name a file of clusters, and `--fixed` one with a node on each line."""
    from torchclust.io.clusters.read import clusters_in
    from torchclust.io.source.file import Source
    from torchclust.io.source.lines import filled_lines

    read = dict(options)
    if isinstance(options.get("initial"), str):
        read["initial"] = clusters_in(Source(options["initial"]))
    if isinstance(options.get("fixed"), str):
        read["fixed"] = [line.strip() for _, line in filled_lines(Source(options["fixed"]))]
    return read


def named_files(options: Mapping[str, Any]) -> list[str]:
    return [options[name] for name in ("initial", "fixed") if isinstance(options.get(name), str)]


def one_file(bare: Sequence[str]) -> str:
    if len(bare) != 1:
        raise click.UsageError(f"give one input file, or - for standard input; got {' '.join(bare) or 'none'}")
    return bare[0]


def check_outputs(*paths: str | None, picture: str | None = None) -> None:
    """Fail before the work, not after it."""
    from torchclust.io.clusters.write_table import check_output
    from torchclust.utils.errors import require

    for path in filter(None, (*paths, picture)):
        check_output(path)
    if picture:
        require("matplotlib", "plot", "drawing")


def write_picture(path: str | None, draw: Callable[..., Any], subject: Any) -> None:
    if path:
        from torchclust.plot.canvas import png
        from torchclust.utils.atomic import atomic_write

        with atomic_write(path) as stream:
            stream.write(png(lambda ax: draw(subject, ax=ax)))
