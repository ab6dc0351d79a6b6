"""`write_report`."""

import base64
import gzip
import json
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import torch

from torchclust import metrics
from torchclust.api.calls import INCIDENTAL
from torchclust.api.inputs import as_graph
from torchclust.api.scales import Scale, scales_of
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph, build_graph
from torchclust.utils.atomic import PathLike, atomic_write, check_writable
from torchclust.utils.errors import InputError
from torchclust.utils.table import Table

from .. import curves, structure
from ..canvas import png
from .contents import rule_lines, scale_contents

_BY_DETAIL = {
    "silhouette_by_k": curves.silhouette,
    "dendrogram": curves.dendrogram,
    "raster": curves.raster,
    "sweep": curves.sweep,
}


def write_report(
    result: Any,
    path: PathLike,
    *,
    graph: Any = None,
    annotations: Any = None,
    ontology: Any = None,
    title: str = "Clusters",
) -> None:
    """Write a page on which to explore the clusters at each scale. It is one file, and works offline.

    Args:
        result: A `Clustering`, or what `sweep` or `hierarchy` returned. That of `auto` brings its alternatives.
        path: Where to write.
        graph: The graph that was clustered. Without it the page has no map, and says nothing of edges.
        annotations: As for `explain_clusters`, to show each cluster's rules.
        ontology: As for `explain_clusters`.
        title: The page's heading.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> graph = nx.les_miserables_graph()
        >>> tc.write_report(tc.cluster(graph), "report.html", graph=graph)
    """
    scales = scales_of(result)
    check_writable(path)
    rules = rules_of(scales, annotations, ontology)
    write_page(path, title, None if graph is None else as_graph(graph), scales, rules)


def rules_of(scales: Sequence[Scale], annotations: Any, ontology: Any) -> list[Table]:
    """For each scale, or for none. The files are read once, since one may be a stream."""
    if annotations is None:
        if ontology is not None:
            raise InputError("ontology is the hierarchy of the terms in annotations: pass annotations= too")
        return []
    from torchclust.api.explain import as_ontology, as_terms, explain_clusters

    ontology = as_ontology(ontology)
    terms = as_terms(annotations, scales[0].result.to_dict())
    return [explain_clusters(scale.result, ontology, terms) for scale in scales]


def write_page(
    path: PathLike, title: str, graph: Graph | None, scales: Sequence[Scale], rules: Sequence[Table]
) -> None:
    from plotly.offline import get_plotlyjs

    result = next(scale.result for scale in scales if scale.is_chosen)
    no_arcs = torch.empty(0, dtype=torch.int64)
    shown = graph or build_graph(no_arcs, no_arcs, None, result._names)
    contents = list(scale_contents(shown, scales))
    for own, found in zip(contents, rules, strict=False):
        own["rules"] = rule_lines(found)
    data = {"nodes": list(map(str, shown._names)), "hasEdges": graph is not None, "scales": contents}
    options = result.info.get("options", {})
    settings = (f"{name}={value}" for name, value in options.items() if value is not None and name not in INCIDENTAL)
    folder = files(__package__)
    page = Template(folder.joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(title),
        facts="".join(
            f"<div><dd>{escape(text)}</dd><dt>{name}</dt></div>" for name, text in _facts(graph, result).items()
        ),
        notes=escape("; ".join(filter(None, [*shown.notes, ", ".join(settings)]))),
        pictures=_pictures(graph, result),
        data=_packed(json.dumps(data, separators=(",", ":"))),
        library=_packed(get_plotlyjs()),
        style=folder.joinpath("page.css").read_text("utf-8"),
        script="\n".join(folder.joinpath(name).read_text("utf-8") for name in ("charts.js", "page.js")),
    )
    with atomic_write(path) as stream:
        stream.write(page.encode(errors="replace"))


def _packed(text: str) -> str:
    return base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()


def _facts(graph: Graph | None, result: Clustering) -> dict[str, str]:
    facts = {"nodes": f"{len(result.labels):,}"}
    if graph is not None:
        facts["edges"] = f"{graph.n_edges:,}"
    facts["clusters"] = f"{result.n_clusters:,}"
    if graph is not None:
        labels = result.labels if result._names is graph._names else result
        facts["modularity"] = f"{metrics.modularity(graph, labels):.3f}"
        facts["coverage"] = f"{metrics.coverage(graph._plain(), labels):.3f}"
    if "method" in result.info:
        facts |= {name: result.info[name] for name in ("method", "device")}
        facts["seconds"] = f"{result.info['seconds']:.2f}"
    return facts


def _pictures(graph: Graph | None, result: Clustering) -> str:
    """None without the extra `plot`."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        return ""
    pictures: dict[str, Callable[..., Any]] = {}
    if graph is not None and graph.n_nodes <= structure.MAX_NODES:
        pictures["graph"] = partial(structure.graph, graph, result)
    if graph is not None:
        pictures["adjacency"] = partial(structure.adjacency, graph, result)
    pictures["cluster sizes"] = partial(curves.sizes, result)
    pictures |= {name: partial(draw, result) for name, draw in _BY_DETAIL.items() if name in result.details}
    images = (
        f'<img alt="{name}" src="data:image/png;base64,{base64.b64encode(png(draw)).decode()}">'
        for name, draw in pictures.items()
    )
    return f'<h2>Pictures of our choice</h2><div class="pictures">{"".join(images)}</div>'
