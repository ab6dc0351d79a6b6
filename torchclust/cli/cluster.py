"""`torchclust cluster`."""

import time
from typing import Any

import click

from torchclust._table import DEFAULT_METHOD

from . import arguments
from .shell import say


@click.command(context_settings=arguments.OPEN_ENDED)
@click.argument("words", nargs=-1, type=click.UNPROCESSED, metavar="FILE [--METHOD-OPTION VALUE]...")
@click.option("-m", "--method", default=DEFAULT_METHOD, show_default=True, help="See 'torchclust methods'.")
@click.option("-o", "--output", default="-", help="Where to write the clusters; by default standard output.")
@arguments.running_flags
@arguments.reading_flags
def cluster(
    words: tuple[str, ...], method: str, output: str, device: str, seed: int, quiet: bool, **reading: Any
) -> None:
    """Cluster the graph in FILE (- for standard input).

    A method's own options are flags too, such as --inflation 1.5: 'torchclust methods NAME' lists them.
    """
    from torchclust.api import cluster as api
    from torchclust.core.atomic import check_writable
    from torchclust.core.devices import resolve_device
    from torchclust.core.options import resolve_options
    from torchclust.io.write import write_clusters
    from torchclust.metrics import modularity

    started = time.perf_counter()
    known = api.accepted_options(method)
    bare, options = arguments.parse_words(words, known)
    resolve_options(method, known, options)
    resolve_device(device)
    check_writable(output)
    graph = arguments.read(arguments.one_file(bare), reading, quiet)
    result = api.cluster(
        graph, method, device=device, seed=seed, **(arguments.wants_progress(known, quiet) | options)
    )
    if result.info.get("rank"):  # every rank has the result, and the first writes it
        return
    write_clusters(result, output)
    if not quiet:
        info = result.info
        say(
            f"{info['method']}: {result.n_clusters:,} clusters, modularity {modularity(graph, result):.3f}, "
            f"on {info['device']} in {info['seconds']:.2f} s ({time.perf_counter() - started:.2f} s with files)"
            + ("" if info["converged"] else f"; not converged after {info['iterations']} iterations")
        )
