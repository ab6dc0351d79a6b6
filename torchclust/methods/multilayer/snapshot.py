"""The layers of one moment, on one list of nodes."""

from collections.abc import Hashable, Mapping
from numbers import Number
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchclust.convert.graphs import to_graph
from torchclust.core.adjacency import induced
from torchclust.core.graph import Graph
from torchclust.core.kinds import as_usable
from torchclust_kernels.primitives.coalesce import coalesce
from torchclust_kernels.sparse import Csr


class Snapshot(NamedTuple):
    names: list[Hashable]
    layers: list[tuple[Tensor, Csr]]  # for each layer with edges: its linked nodes, and the graph among them
    union: Csr  # with the total weight 1, of which each layer has an equal share

    @classmethod
    def of(cls, graphs: list[Graph], target: torch.device) -> "Snapshot":
        position = {
            name: index for index, name in enumerate(dict.fromkeys(name for graph in graphs for name in graph._names))
        }
        layers = []
        entries = [(torch.zeros(0, dtype=torch.int64, device=target),) * 2 + (torch.zeros(0, device=target),)]
        for graph in graphs:
            if (adjacency := graph.to(target)._adjacency).nnz:
                positions = torch.tensor([position[name] for name in graph._names]).to(target)
                linked = adjacency.lengths().nonzero().squeeze(1)
                layers.append((positions[linked], induced(adjacency, linked)))
                entries.append(
                    (
                        positions[adjacency.rows()],
                        positions[adjacency.indices],
                        adjacency.values / adjacency.values.sum(),
                    )
                )
        rows, cols, values = map(torch.cat, zip(*entries, strict=True))
        union = coalesce(rows, cols, values / max(len(layers), 1), (len(position), len(position)))
        return cls(list(position), layers, union)


def layer_graphs(data: Any) -> list[Graph]:
    """A list or mapping of graphs; or one graph, which may itself be a list of edges."""
    if isinstance(data, dict) or (isinstance(data, Mapping) and not hasattr(data, "edges")):
        return [as_usable(to_graph(layer), "dmultimoga") for layer in data.values()]
    is_layers = isinstance(data, list | tuple) and not any(map(_is_edge, data[:1]))
    return [as_usable(to_graph(layer), "dmultimoga") for layer in (data if is_layers else [data])]


def _is_edge(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) in (2, 3) and isinstance(item[0], str | Number)
