"""The binary form of a graph, which `Graph.save` writes and `read_graph` maps."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from torchclust.utils.atomic import PathLike
from torchclust.utils.mapped_store import damaged, map_arrays, save_arrays
from torchclust.utils.store import storable_name, stored_name
from torchclust_kernels.runtime.readiness import expect_edges
from torchclust_kernels.sparse import Csr

from .build import Fields
from .edges import TextNames

MARK = b"\x89torchclust graph\0"
KIND = "saved graph"
VERSION = 1
_PLAIN = ("largest_weight", "weightless_pairs", "is_directed", "is_signed")
_MATRICES = ("adjacency", "matrix")
_VECTORS = ("given_weights", "is_right", "firsts")
_PARTS = ("indptr", "indices", "values")


def is_saved_graph(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe would lose its start
            return False
        with open(path, "rb") as file:
            return file.read(len(MARK)) == MARK
    except OSError:  # which the usual reader explains
        return False


def save_fields(graph: Fields, path: PathLike) -> None:
    fields = {name[1:]: value for name, value in graph.items()}
    tensors = {name: fields[name] for name in _VECTORS if fields[name] is not None}
    for name in _MATRICES:
        if (matrix := fields[name]) is not None:
            parts = matrix.indptr, matrix.indices, matrix.values[:1] if matrix.is_even else matrix.values
            tensors |= {f"{name}.{part}": tensor for part, tensor in zip(_PARTS, parts, strict=True)}
    header = {name: fields[name] for name in (*_PLAIN, "notes")}
    arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
    names = fields["names"]
    if isinstance(names, TextNames) and pa.types.is_integer(names.as_arrow().type):
        arrays["names.digits"] = names.as_arrow().to_numpy()
    elif isinstance(names, TextNames):
        texts = names.as_arrow().cast(pa.string()).cast(pa.large_string())
        _, offsets, content = texts.buffers()
        arrays["names.offsets"] = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
        arrays["names.text"] = np.frombuffer(content, np.uint8, arrays["names.offsets"][-1])
    elif names != range(len(names)):
        header["names"] = list(map(storable_name, names))
    save_arrays(path, MARK, VERSION, header, arrays)


def load_fields(path: PathLike) -> Fields:
    header, arrays = map_arrays(path, KIND, VERSION)
    try:
        tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
        n_nodes = len(tensors["adjacency.indptr"]) - 1
        fields: Fields = {name: header[name] for name in _PLAIN} | {name: tensors.get(name) for name in _VECTORS}
        for name in _MATRICES:
            if f"{name}.indptr" in tensors:
                fields[name] = _checked_matrix(n_nodes, *(tensors[f"{name}.{part}"] for part in _PARTS))
        fields |= {"names": _names(header, arrays, n_nodes), "notes": (*header["notes"], f"mapped {path}")}
        if len(fields["names"]) != n_nodes:
            raise ValueError("names")
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise damaged(path, KIND) from error
    expect_edges(fields["adjacency"].nnz // 2)
    return {f"_{name}": value for name, value in fields.items()}


def _checked_matrix(n_nodes: int, indptr: Tensor, indices: Tensor, values: Tensor) -> Csr:
    """The compiled kernels trust these bounds."""
    has_rows = (
        len(indptr) == n_nodes + 1 and indptr[0] == 0 and indptr[-1] == len(indices) and (indptr.diff() >= 0).all()
    )
    if not has_rows or (len(indices) and not 0 <= indices.min() <= indices.max() < n_nodes):
        raise ValueError("bounds")
    return Csr(indptr, indices, values.expand(len(indices)), n_nodes)


def _names(header: dict[str, Any], arrays: dict[str, np.ndarray], n_nodes: int) -> Sequence[Hashable]:
    if "names.digits" in arrays:
        return TextNames(pa.array(arrays["names.digits"]))
    if "names.text" in arrays:
        buffers = [None, pa.py_buffer(arrays["names.offsets"]), pa.py_buffer(arrays["names.text"])]
        texts = pa.Array.from_buffers(pa.large_string(), n_nodes, buffers)
        texts.validate(full=True)
        return TextNames(texts)
    return list(map(stored_name, header["names"])) if "names" in header else range(n_nodes)
