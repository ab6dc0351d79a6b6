"""Pictures of the graph itself."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse

from torchclust.api.inputs import as_graph
from torchclust.convert.align import aligned
from torchclust.utils.errors import require

from .canvas import axes, colours
from .layout import spring_positions, strongest_ties

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NODES = 400
MAX_CLUSTERS = 120
MAX_EDGES = 5000
MAX_NAMES = 40
PIXELS = 500


def _inputs(data: Any, result: Any) -> tuple[Any, Any, np.ndarray]:
    whole = as_graph(data)._plain()
    return whole, whole.to_scipy(), aligned(result, whole._names).cpu().numpy()


def graph(graph: Any, result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The graph, coloured by cluster. Past 400 nodes, each of the 120 largest clusters is drawn as one node.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> graph = nx.ring_of_cliques(4, 8)
        >>> axes = tc.plot.graph(graph, tc.leiden(graph))
        >>> axes.figure.savefig("graph.png")
    """
    whole, matrix, labels = _inputs(graph, result)
    title = "Nodes by cluster"
    areas = np.full(len(labels), min(250, 9000 / max(len(labels), 1)))
    if whole.n_nodes > MAX_NODES:
        counts = np.bincount(labels)
        shown = np.argsort(-counts, kind="stable")[:MAX_CLUSTERS]
        members = scipy.sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))[shown]
        matrix = members @ matrix @ members.T
        labels = shown
        areas = 10 + 5000 * counts[shown] / counts[shown].sum()
        title = "Clusters as nodes" + (
            f" (the {len(shown)} largest of {len(counts):,})" if len(shown) < len(counts) else ""
        )
    ax = axes(ax, title)
    edges = scipy.sparse.triu(matrix, 1).tocoo()
    ax.set_axis_off()
    if not len(labels):
        return ax
    # Edges inside clusters pull harder, and between clusters only each one's strongest ties pull.
    pull = edges.data / edges.data.max(initial=1e-300) * np.where(labels[edges.row] == labels[edges.col], 3, 1)
    pull = strongest_ties(edges) if whole.n_nodes > MAX_NODES else pull
    positions = spring_positions(edges, pull)
    drawn = np.argsort(-pull)[: min(MAX_EDGES, 4 * len(labels)) if whole.n_nodes > MAX_NODES else MAX_EDGES]
    lines = np.stack([positions[edges.row[drawn]], positions[edges.col[drawn]]], 1)
    ax.add_collection(
        require("matplotlib.collections", "plot", "drawing").LineCollection(
            lines, colors="0.75", linewidths=0.5, zorder=1
        )
    )
    ax.scatter(*positions.T, s=areas, c=colours(labels), edgecolors="white", linewidths=0.5, zorder=2)
    for name, position in zip(whole._names if whole.n_nodes <= MAX_NAMES else (), positions, strict=False):
        ax.annotate(str(name)[:20], position, ha="center", va="center", fontsize=7, parse_math=False)
    return ax


def adjacency(graph: Any, result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The adjacency matrix with the nodes in order of cluster, so that clusters are blocks on the diagonal.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> graph = nx.ring_of_cliques(4, 8)
        >>> axes = tc.plot.adjacency(graph, tc.leiden(graph))
        >>> axes.figure.savefig("adjacency.png")
    """
    _, matrix, labels = _inputs(graph, result)
    n_nodes = max(len(labels), 1)
    entries = matrix.tocoo()
    n_pixels = min(PIXELS, n_nodes)
    pixel = np.argsort(np.argsort(labels, kind="stable")) * n_pixels // n_nodes
    image = np.bincount(pixel[entries.row] * n_pixels + pixel[entries.col], minlength=n_pixels**2).reshape(n_pixels, -1)
    ax = axes(ax, "Adjacency, ordered by cluster", "node", "node")
    ax.imshow(np.log1p(image), cmap="Blues", extent=(0, n_nodes, n_nodes, 0), interpolation="nearest", vmin=0)
    return ax
