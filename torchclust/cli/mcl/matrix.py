"""From the edges that were read to the matrix on which the `mcl` program would start."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchclust.io.source.file import Source
from torchclust.methods.flow.matrix import default_loops
from torchclust_kernels.primitives.coalesce import coalesce, mirrored
from torchclust_kernels.primitives.scatter import scatter_max
from torchclust_kernels.runtime.readiness import expect_edges
from torchclust_kernels.sparse import Csr

from .transforms import transform_matrix, without_loops
from .weights import LARGEST


def build_matrix(source: Source, arcs: list[np.ndarray], n_nodes: int, flags: dict[str, Any]) -> Csr:
    """Without zeros; symmetric only for abc input. The list of arcs is emptied, to free them early."""
    expect_edges(len(arcs[0]))
    sources, targets, weights = map(torch.from_numpy, arcs)
    arcs.clear()
    matrix = coalesce(sources, targets, weights, (n_nodes, n_nodes), "max")
    del sources, targets, weights
    if "--abc" in flags:
        matrix = mirrored(matrix)
    matrix = transform_matrix(matrix, flags.get("-tf", ()))
    if not bool(matrix.values.isfinite().all()):
        raise source.error(
            "-tf gives weights that are not finite float32: filter them first, as with gt(0) or ceil(200)"
        )
    if n_negative := int((matrix.values < 0).sum()):
        source.assume(
            f"{n_negative:,} weights are negative; they are used as mcl uses them, but -tf 'gt(0)' would drop them"
        )
    return matrix


def arcs_and_loops(source: Source, matrix: Csr, flags: dict[str, Any]) -> tuple[Csr, Tensor | None]:
    """The matrix without loops, and the loops unless they are the usual ones."""
    if flags["-discard-loops"] and not flags.keys() & {"-tf", "-c", "-pi"}:
        return matrix, None
    arcs = without_loops(matrix)
    rows = matrix.rows()
    if flags["-discard-loops"]:
        loops = default_loops(arcs)
    else:
        is_loop = rows == matrix.indices
        loops = torch.zeros(matrix.n_rows).scatter_(0, rows[is_loop], matrix.values[is_loop])
    loops = (loops * flags.get("-c", 1)).clamp_(max=LARGEST)
    if (power := flags.get("-pi", -1)) < 0:
        return arcs, loops
    if bool((matrix.values < 0).any()):
        raise source.error("-pi cannot raise negative weights to a power: drop them with -tf 'gt(0)'")
    # Only the ratios in a row matter, and taking them first keeps the powers in range.
    peaks = torch.maximum(scatter_max(arcs.values, arcs.rows(), arcs.n_rows), loops).double()
    arcs = arcs.with_values(((arcs.values / peaks[arcs.rows()]) ** power).float())
    return arcs.keep(arcs.values > 0), torch.where(loops > 0, (loops / peaks) ** power, 0).float()
