"""`sweep`."""

from statistics import fmean
from typing import Any

import torch

from torchclust import metrics
from torchclust._method import in_series
from torchclust._table import MethodName
from torchclust.utils.errors import InputError
from torchclust.utils.table import Table

from .calls import call_of
from .inputs import as_graph
from .job import Job

COLUMNS = ["n_clusters", "largest", "modularity", "conductance", "stability", "seconds"]


def sweep(
    graph: Any, method: MethodName, *, device: str | torch.device = "auto", seed: Any = 0, **options: Any
) -> Table:
    """Run a method at each of several values of one option, as in `sweep(graph, "mcl", inflation=[1.4, 2, 4])`.

    A run of stable rows marks a natural scale.

    Args:
        graph: Anything that `as_graph` takes.
        method: The name of a method.
        device: As for `cluster`.
        seed: As for `cluster`; or a list, to sweep over seeds.
        **options: One with a list of values, and any others that stay fixed.

    Returns:
        A table with a row for each value: `n_clusters`, the size of the `largest`, `modularity`, `conductance`,
        `seconds`, the `result` itself, and `stability`, from 0 to 1. That is the mean adjusted Rand index with the
        results at the values on either side, times the square of the row's share of the sweep's highest modularity.
        Without that factor a few huge clusters would win, since they hardly ever change.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> tc.sweep(nx.ring_of_cliques(4, 8), "leiden", resolution=[0.01, 1])["n_clusters"]
        [1, 4]
    """
    options["seed"] = seed
    listed = {name: value.tolist() if getattr(value, "ndim", 0) == 1 else value for name, value in options.items()}
    swept = [
        name
        for name, value in listed.items()
        if isinstance(value, list | tuple | range) and name not in ("initial", "fixed", "grid")
    ]
    if len(swept) != 1 or not listed[swept[0]]:
        raise InputError(
            f"sweep got lists of values for {swept or 'no option'}: give exactly one, such as resolution=[0.5, 1, 2]"
        )
    option = swept[0]
    values = listed[option]
    settings = [options | {option: value} for value in values]
    jobs = [Job.of(method, device, own.pop("seed"), own) for own in settings]
    graph = as_graph(graph)
    order = list(range(len(jobs)))
    if option == "resolution":  # the runs share their work, which is quickest from the top
        shared = in_series(jobs[0].function)
        jobs = [job._replace(function=shared) for job in jobs]
        order.sort(key=lambda index: -values[index])
    found = {index: jobs[index].checked_run(graph) for index in order}
    results = [found[index] for index in range(len(values))]
    agreements = [metrics.ari(results[index], results[index + 1]) for index in range(len(results) - 1)]
    qualities = [metrics.modularity(graph, result) for result in results]
    shares = [max(quality, 0) / max(*qualities, 1e-12) for quality in qualities]
    title = "n_clusters_wanted" if option == "n_clusters" else option
    rows = [
        {
            title: value,
            "n_clusters": result.n_clusters,
            "largest": int(result.sizes[:1].sum()),
            "modularity": qualities[index],
            "conductance": metrics.conductance(graph._plain(), result),
            "stability": shares[index] ** 2 * fmean(agreements[max(index - 1, 0) : index + 1] or [float("nan")]),
            "seconds": result.info["seconds"],
            "result": result,
        }
        for index, (value, result) in enumerate(zip(listed[option], results, strict=True))
    ]
    info = {"method": results[0].info["method"], "option": option}
    return Table([title, *COLUMNS], rows, info | {"call": call_of("sweep", method, listed)})
