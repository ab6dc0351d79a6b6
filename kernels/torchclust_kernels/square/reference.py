import torch
from torch import Tensor

from ..expand import Pruning, descending, expand_inflate
from ..scatter.reference import scatter_max
from ..sparse import Csr


def square_rows(
    flow: Csr,
    rows: Tensor,
    places: Tensor,
    inflation: float,
    pruning: Pruning,
    trim: float,
    max_entries: int,
    work_bytes: int,
) -> tuple[Csr, Tensor]:
    """The given rows of normalise(prune(flow · flow) ** inflation), and their chaos.

    Column j of the flow becomes column `places[j]`. The entries of a row may be in any order, and
    the flow's may be put in another. The bound on products is a guide: see `cpu_panel`.
    Entries under `trim` times their row's largest are left out of the result, but count in its sum of 1.
    """
    left = flow.take(rows)
    is_middle = torch.zeros(flow.n_rows, dtype=torch.bool, device=flow.device).index_fill_(0, left.indices.long(), True)
    right = flow.take(is_middle.nonzero().squeeze(1))
    right = right._replace(indices=places.index_select(0, right.indices))
    left = Csr(left.indptr, (is_middle.cumsum(0) - 1).int().index_select(0, left.indices), left.values, right.n_rows)
    if not right.nnz:
        return right._replace(indptr=torch.zeros_like(left.indptr)), left.values.new_zeros(left.n_rows)
    right = descending(right) if pruning.skip else right
    result, chaos = expand_inflate(left, right, inflation, pruning, max_entries, work_bytes)
    if trim:
        owners = result.rows()
        least = trim * scatter_max(result.values, owners, result.n_rows)
        result = result.keep(result.values >= least.index_select(0, owners))
    return result, chaos
