"""Parts of a graph: the graph on some nodes, and the edges inside clusters."""

from collections.abc import Hashable, Sequence

import torch
from torch import Tensor

from .arcs import Arcs
from .graph import Graph
from .kinds import graph_of_kind
from .origin import Request


def induced_graph(graph: Graph, places: Tensor, names: Sequence[Hashable], labels: Tensor | None = None) -> Graph:
    """The graph on the nodes at these places. With `labels`, only the edges inside their clusters remain."""
    rows = graph._own_matrix().take(places)
    place_of = torch.full((graph.n_nodes,), -1, device=graph.device)
    place_of[places] = torch.arange(len(places), device=graph.device)
    sources = rows.rows()
    targets = place_of[rows.indices]
    is_kept = targets >= 0 if graph._is_directed else targets > sources
    if labels is not None:
        is_kept &= labels[places][sources] == labels[rows.indices]
    arcs = Arcs(
        sources[is_kept],
        targets[is_kept],
        rows.values[is_kept],
        names,
        is_right=None if graph._is_right is None else graph._is_right[places],
        is_directed=graph._is_directed,
    )
    return graph_of_kind(arcs, Request(directed=graph._is_directed, signed=graph._is_signed), "max", ())
