"""Label tensors: reading, numbering and cutting them to fit a graph."""

from itertools import filterfalse
from numbers import Real
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchclust.utils.errors import InputError, warn
from torchclust_kernels.primitives.components import components_within
from torchclust_kernels.primitives.scatter import scatter_count, scatter_min
from torchclust_kernels.sparse import Csr


def as_labels(labels: Any) -> Tensor:
    """Any sequence of hashable labels as int64 codes from 0, without gaps."""
    return with_missing_alone(label_codes(getattr(labels, "labels", labels)))


def label_codes(labels: Any) -> Tensor:
    """As `as_labels`, but -1 where a label is missing."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "biuf" and not np.ma.is_masked(labels):
        labels = torch.from_numpy(labels.astype(np.float64 if labels.dtype.kind == "f" else np.int64))
    if isinstance(labels, Tensor):
        if labels.ndim != 1:
            raise InputError(f"labels has shape {tuple(labels.shape)}: give one label for each node")
        if not labels.is_floating_point():
            return compact(labels)[0]
        is_given = ~labels.isnan()
        return torch.full_like(labels, -1, dtype=torch.int64).masked_scatter_(is_given, compact(labels[is_given])[0])
    if isinstance(labels, dict | set | str):
        raise InputError(f"labels is a {type(labels).__name__}: give a sequence in the order of the nodes")
    try:
        listed = as_list(labels)
        code_of = dict.fromkeys(listed, -1)
    except TypeError as error:
        raise InputError(f"labels must be a Clustering, or a hashable label for each node, but: {error}") from error
    code_of |= {label: code for code, label in enumerate(filterfalse(is_missing, code_of))}
    return torch.from_numpy(np.fromiter(map(code_of.__getitem__, listed), np.int64, len(listed)))


def as_list(values: Any) -> list[Any]:
    """With Python's own numbers in place of an array's."""
    return values.tolist() if hasattr(values, "tolist") else list(values)


def is_missing(label: Any) -> bool:
    """None, NaN, or what pandas has for a gap."""
    return (
        label is None or type(label).__name__ in ("NAType", "NaTType") or (isinstance(label, Real) and label != label)
    )


def each_missing_alone(codes: Tensor) -> Tensor:
    """Each -1 replaced by a code of its own."""
    is_gap = codes < 0
    return codes.where(~is_gap, codes.max() + is_gap.cumsum(0)) if len(codes) else codes


def with_missing_alone(codes: Tensor) -> Tensor:
    """The same with a warning, where every node is expected to have a label."""
    if not (n_missing := int((codes < 0).sum())):
        return codes
    warn(f"the labels of {n_missing:,} nodes are missing, so each was put alone; to leave them out, use a subgraph")
    return each_missing_alone(codes)


def compact(labels: Tensor) -> tuple[Tensor, int]:
    """Labels renumbered from 0 in their own order, and their number."""
    if labels.dtype == torch.int64 and len(labels) and 0 <= int(labels.min()) <= int(labels.max()) < len(labels):
        rank = (scatter_count(labels, len(labels)) > 0).cumsum(0)  # no sort needed
        return rank[labels] - 1, int(rank[-1])
    distinct, codes = torch.unique(labels, return_inverse=True)
    return codes, len(distinct)


def by_size(labels: Tensor) -> Tensor:
    """Labels renumbered from the largest cluster down, ties by lowest node position."""
    labels, count = compact(labels)
    n_nodes = len(labels)
    first = scatter_min(torch.arange(n_nodes, device=labels.device), labels, count)
    return inverse(torch.argsort((n_nodes - scatter_count(labels, count)) * n_nodes + first))[labels]


def inverse(order: Tensor) -> Tensor:
    """The permutation that undoes `order`."""
    return torch.empty_like(order).scatter_(0, order, torch.arange(len(order), device=order.device))


def component_labels(adjacency: Csr) -> Tensor:
    """For each node, the lowest node of its component."""
    return components_within(adjacency, torch.zeros_like(adjacency.indptr[1:]))


def connected_parts(adjacency: Csr, labels: Tensor) -> Tensor:
    """Each cluster split into its connected parts."""
    return components_within(adjacency, labels)


def within_components(adjacency: Csr, labels: Tensor) -> Tensor:
    """Each cluster split where it spans several components of the graph."""
    return compact(labels * adjacency.n_rows + component_labels(adjacency))[0]
