"""Arcs for `bipartite=True`, from whatever holds them in memory but a table."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchclust.core.arcs import Arcs, as_arcs
from torchclust.tables.origin import EntryPoint, Origin
from torchclust.tables.sides import between_sides, doubt_shared_ids, two_colouring
from torchclust.utils.errors import InputError, warn

from .from_arrays import as_tensor, from_tuples, given_weights, scipy_entries, torch_entries, without_padding

_IN_MEMORY = Origin("the graph", EntryPoint())


def from_two_id_spaces(data: Any, weight: Any) -> Arcs:
    """From a matrix, whose rows come first, or from edges whose first ends are on the left."""
    if type(data).__module__.startswith("scipy.sparse"):
        return _from_entries(*scipy_entries(data), data.shape)
    if type(data).__name__ == "SparseTensor":
        rows, cols, values = data.coo()
        return _from_entries(rows, cols, values, data.sparse_sizes())
    if isinstance(data, tuple) and len(data) in (2, 3) and all(isinstance(part, Tensor | np.ndarray) for part in data):
        if data[0].ndim == 2:
            return _from_array(data[0], data[1])
        return _from_pairs(zip(data[0].tolist(), data[1].tolist(), strict=True), data[2] if len(data) == 3 else weight)
    if isinstance(data, Tensor | np.ndarray):
        return _from_array(data, weight)
    return _from_pairs(data, weight)


def with_sides(arcs: Arcs, marks: Iterable[Any] | None) -> Arcs:
    """For a graph whose nodes are one set. Without a mark on each, the first node of each component is on the left."""
    sources = arcs.sources.cpu().numpy()
    targets = arcs.targets.cpu().numpy()
    is_right = two_colouring(sources, targets, len(arcs.names)) if marks is None else np.array(list(marks), bool)
    if len(wrong := np.flatnonzero((is_right[sources] == is_right[targets]) & (sources != targets))):
        one = arcs.names[sources[wrong[0]]]
        other = arcs.names[targets[wrong[0]]]
        raise InputError(
            f"bipartite=True, but {one!r} and {other!r} are joined and on the same side: drop the option, or such edges"
        )
    return arcs._replace(is_right=torch.from_numpy(is_right).to(arcs.sources.device))


def _from_entries(rows: Tensor, cols: Tensor, values: Tensor | None, shape: Any) -> Arcs:
    if values is not None and not bool((is_stored := values != 0).all()):
        rows = rows[is_stored]
        cols = cols[is_stored]
        values = values[is_stored]
    return _from_positions(rows, cols, values, shape)


def _from_positions(rows: Tensor, cols: Tensor, values: Tensor | None, shape: Any) -> Arcs:
    is_right = torch.arange(sum(shape), device=rows.device) >= shape[0]
    return Arcs(rows, cols + shape[0], values, range(sum(shape)), is_right=is_right)


def _from_array(data: Tensor | np.ndarray, weight: Any) -> Arcs:
    if data.ndim != 2:
        raise InputError(f"the input has shape {tuple(data.shape)}: give a matrix of rows and columns, or edges")
    if isinstance(data, Tensor) and data.layout != torch.strided:
        return _from_entries(*torch_entries(data), data.shape)
    if isinstance(data, np.ndarray) and data.dtype.kind in "OUST":
        return _from_pairs(data.tolist(), weight)
    sizes = getattr(data, "sparse_size", lambda: (None, None))()
    array = as_tensor(data.as_tensor() if hasattr(data, "as_tensor") else data, "the array's entries")
    weights = given_weights(weight)
    if not (hasattr(data, "as_tensor") or weights is not None or _lists_edges(array)):
        rows, cols = array.nonzero(as_tuple=True)
        return _from_entries(rows, cols, array[rows, cols], array.shape)
    weights = None if weights is None else weights.to(array.device)
    if len(array) == 2:
        shape = [size or int(ends.max()) + 1 for size, ends in zip(sizes, array, strict=True)]
        array, weights = without_padding(array, weights)
        if int(array.min()) >= 0:  # an edge_index counts each side from 0
            doubt_shared_ids(_IN_MEMORY, *array.long().cpu().numpy())
            return _from_positions(array[0].long(), array[1].long(), weights, shape)
    columns = array if len(array) == 2 else array.T
    weights = columns[2] if weights is None and len(columns) == 3 else weights
    ends, weights = without_padding(columns[:2].long(), weights)
    (left, sources), (right, targets) = (np.unique(own, return_inverse=True) for own in ends.cpu().numpy())
    return _joined(sources, targets, left.tolist(), right.tolist(), array.device)._replace(weights=weights)


def _joined(
    sources: np.ndarray, targets: np.ndarray, left: list[Hashable], right: list[Hashable], device: torch.device
) -> Arcs:
    arcs = as_arcs(between_sides(_IN_MEMORY, sources, targets, left, right))
    assert arcs.is_right is not None
    return Arcs(arcs.sources.to(device), arcs.targets.to(device), None, arcs.names, is_right=arcs.is_right.to(device))


def _lists_edges(array: Tensor) -> bool:
    """Whether it has the shape of an edge array, and ids where a matrix would have weights."""
    height, width = array.shape
    if array.dtype == torch.bool or array.is_complex() or not array.numel() or max(height, width) < 4:
        return False
    if 2 in (height, width):
        return not array.is_floating_point() and int(array.max()) > 1
    ids = array[:, :2]
    if width != 3 or bool((ids % 1 != 0).any()) or float(ids.max()) <= 1 or bool((array[:, 2] == 0).any()):
        return False
    warn(
        f"the array of shape {height} × 3 was read as edges with weights; "
        "if it is a matrix, pass it as scipy.sparse.csr_array(array)"
    )
    return True


def _from_pairs(edges: Any, weight: Any) -> Arcs:
    arcs = from_tuples(edges, weight, None)
    sides = []
    for ends in (arcs.sources, arcs.targets):
        codes = dict.fromkeys(ends.tolist())
        position_of = torch.zeros(len(arcs.names), dtype=torch.int64)
        position_of[list(codes)] = torch.arange(len(codes))
        sides.append((position_of[ends], [arcs.names[code] for code in codes]))
    (sources, left), (targets, right) = sides
    joined = _joined(sources.numpy(), targets.numpy(), left, right, sources.device)
    return joined._replace(weights=arcs.weights, title=arcs.title)
