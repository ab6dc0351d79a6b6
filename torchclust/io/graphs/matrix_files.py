"""Matrix Market and SciPy's npz, through SciPy."""

import io
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from torchclust.core.edges import Edges, Numerals
from torchclust.tables.origin import Request

from ..source.file import Source

_BANNER = re.compile(rb"\s*+%+ *MatrixMarket", re.IGNORECASE)
_SIZES = re.compile(rb"^[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*\n[ \t]*(.*)", re.MULTILINE)


def read_market(source: Source, request: Request) -> Edges:
    text = source.text()
    if not (sizes := _SIZES.search(text)):
        raise source.error("has no line 'rows columns entries', so it is not a Matrix Market file: pass format='edges'")
    n_nodes = int(sizes[1])
    line = source.line_at(sizes.start())
    _check_shape(source, request, (n_nodes, int(sizes[2])))
    source.check_declared(max(n_nodes, int(sizes[2])), line)
    if (int(sizes[3]) if sizes[3] else n_nodes * (int(sizes[2]) - 1) // 2) > len(text):
        raise source.error("declares more entries than it has room for: the file may be cut short", line)
    if banner := _BANNER.match(text):
        text = b"%%MatrixMarket" + text[banner.end() :]
        added = 0
    else:  # as the Network Repository hands some out
        field = b"real" if len(sizes[4].split()) > 2 else b"pattern"
        text = b"%%MatrixMarket matrix coordinate " + field + b" general\n" + text
        added = 1
    try:
        matrix = scipy.io.mmread(io.BytesIO(text))
    except (ValueError, OverflowError) as error:
        where = re.match(r"Line (\d+): (.*)", str(error))
        raise source.error(where[2] if where else str(error), int(where[1]) - added if where else None) from None
    return _edges(source, request, scipy.sparse.coo_array(matrix), Numerals)


def read_npz(source: Source, request: Request) -> Edges:
    with source.parsing("matrix from scipy.sparse.save_npz", "save it again with that"):
        with np.load(io.BytesIO(source.data), allow_pickle=False) as archive:
            shape = archive["shape"].tolist()
        _check_shape(source, request, shape)
        source.check_declared(max(shape))
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    matrix = matrix.tocsr().tocoo()
    matrix.eliminate_zeros()
    return _edges(source, request, matrix, range)


def _check_shape(source: Source, request: Request, shape: Any) -> None:
    if len(shape) != 2 or (shape[0] != shape[1] and not request.bipartite):
        raise source.error(
            f"holds a matrix of shape {tuple(shape)}, and an adjacency matrix is square: "
            "pass bipartite=True to join its rows to its columns"
        )


def _edges(source: Source, request: Request, matrix: Any, numbered: Callable[[int], Sequence[Hashable]]) -> Edges:
    if matrix.dtype.kind == "c":
        raise source.error("holds complex numbers: save their absolute values")
    n_rows = matrix.shape[0]
    weights = matrix.data.astype(np.float64)
    if request.bipartite:
        return Edges(matrix.row, matrix.col + n_rows, weights, numbered(sum(matrix.shape)), n_left=n_rows)
    return Edges(matrix.row, matrix.col, weights, numbered(n_rows))
