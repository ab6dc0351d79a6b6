"""A graph as its input lists it, before anything is checked or merged."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .edges import Edges
from .edges import Numerals as Numerals  # released pickles name it here


class Arcs(NamedTuple):
    """Arcs between positions in `names`."""

    sources: Tensor
    targets: Tensor
    weights: Tensor | None
    names: Sequence[Hashable]
    lines: Any = None  # indexed by arc, the line or row that it came from
    title: str | None = None  # of the weights' column or attribute
    is_matrix: bool = False  # whether they are the cells of a square table
    is_right: Tensor | None = None  # by node: its side in a bipartite graph
    is_directed: bool | None = None  # where the input says so
    is_disposable: bool = False  # building a graph may free the tensors


def as_arcs(edges: Edges) -> Arcs:
    sources = torch.from_numpy(np.require(edges.sources, np.int32, "W"))
    targets = torch.from_numpy(np.require(edges.targets, np.int32, "W"))
    weights = None if edges.weights is None else torch.from_numpy(np.require(edges.weights, requirements="W"))
    is_right = None if edges.n_left is None else torch.arange(len(edges.names)) >= edges.n_left
    return Arcs(
        sources, targets, weights, edges.names, edges.lines, edges.title, edges.is_matrix, is_right, edges.is_directed
    )
