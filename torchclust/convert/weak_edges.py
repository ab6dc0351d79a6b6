"""`min_weight`."""

from dataclasses import replace
from functools import partial
from itertools import starmap

from torchclust.core.arcs import Arcs
from torchclust.core.build import fields_of_symmetric
from torchclust.core.graph import Graph, graph_of_kind
from torchclust.utils.errors import warn
from torchclust_kernels.primitives.shard import by_own_rows
from torchclust_kernels.runtime.scratch import BLOCK_ENTRIES, stacked
from torchclust_kernels.sparse import Csr, balanced_blocks

ROUNDING = 1e-7  # a weight of 0.7 in float32 reaches min_weight=0.7


def without_weak_edges(graph: Graph, min_weight: float | None) -> Graph:
    """The weights are the graph's own, after any transform and merging. A negative one counts by its size."""
    if not min_weight:
        return graph
    kept = by_own_rows(partial(_reaching, min_weight * (1 - ROUNDING)), graph._own_matrix())
    n_kept = kept.nnz if graph._is_directed else kept.nnz // 2
    if graph.n_edges and not n_kept:
        warn(f"no edge reaches min_weight={min_weight:g}, so every node is alone: lower it")
    notes = [*graph.notes, f"dropped {graph.n_edges - n_kept:,} edges under the weight {min_weight:g}"]
    if graph._matrix is None:
        return Graph(**fields_of_symmetric(kept, graph._names, n_kept, "max", notes), _is_right=graph._is_right)
    kept = kept if graph._is_directed else kept.keep(kept.rows() < kept.indices)
    arcs = Arcs(kept.rows(), kept.indices, kept.values, graph._names)
    arcs = arcs._replace(is_right=graph._is_right, is_directed=graph._is_directed)
    return replace(graph_of_kind(arcs, graph._is_directed, graph._is_signed), _notes=tuple(notes))


def _reaching(least: float, matrix: Csr) -> Csr:
    blocks = starmap(matrix.slice, balanced_blocks(matrix.indptr, BLOCK_ENTRIES) or [(0, 0)])
    return stacked((rows.keep(rows.values.abs() >= least) for rows in blocks), matrix.nnz, matrix.is_even)
