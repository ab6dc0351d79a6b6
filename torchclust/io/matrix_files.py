"""Matrix Market and SciPy's npz, through SciPy."""

import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from torchclust.core.arcs import Edges, Numerals
from torchclust.core.origin import Request

from .source import Source

_BANNER = re.compile(rb"\s*+%+ *MatrixMarket", re.IGNORECASE)
_SIZES = re.compile(rb"^[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*\n[ \t]*(.*)", re.MULTILINE)


def read_market(source: Source, request: Request) -> Edges:
    text = source.text()
    if not (sizes := _SIZES.search(text)):
        raise source.error("has no line 'rows columns entries', so it is not a Matrix Market file: pass format='edges'")
    n_nodes, line = int(sizes[1]), source.line_at(sizes.start())
    _check_square(source, (n_nodes, int(sizes[2])))
    source.check_declared(n_nodes, line)
    if (int(sizes[3]) if sizes[3] else n_nodes * (n_nodes - 1) // 2) > len(text):
        raise source.error("declares more entries than it has room for: the file may be cut short", line)
    if banner := _BANNER.match(text):
        text, added = b"%%MatrixMarket" + text[banner.end() :], 0
    else:  # as the Network Repository hands some out
        field = b"real" if len(sizes[4].split()) > 2 else b"pattern"
        text, added = b"%%MatrixMarket matrix coordinate " + field + b" general\n" + text, 1
    try:
        matrix = scipy.io.mmread(io.BytesIO(text))
    except (ValueError, OverflowError) as error:
        where = re.match(r"Line (\d+): (.*)", str(error))
        raise source.error(where[2] if where else str(error), int(where[1]) - added if where else None) from None
    return _edges(source, scipy.sparse.coo_array(matrix), Numerals(n_nodes))


def read_npz(source: Source, request: Request) -> Edges:
    try:
        with np.load(io.BytesIO(source.data), allow_pickle=False) as archive:
            shape = archive["shape"].tolist()
        _check_square(source, shape)
        source.check_declared(shape[0])
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
    except (KeyError, ValueError, TypeError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise source.error(f"is not a square matrix from scipy.sparse.save_npz ({error})") from None
    matrix = matrix.tocsr().tocoo()
    matrix.eliminate_zeros()
    return _edges(source, matrix, range(shape[0]))


def _check_square(source: Source, shape: Any) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise source.error(f"holds a matrix of shape {tuple(shape)}, and an adjacency matrix is square")


def _edges(source: Source, matrix: Any, names: Any) -> Edges:
    if matrix.dtype.kind == "c":
        raise source.error("holds complex numbers: save their absolute values")
    return Edges(matrix.row, matrix.col, matrix.data.astype(np.float64), names)
