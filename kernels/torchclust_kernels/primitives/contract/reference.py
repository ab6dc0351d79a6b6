import torch
from torch import Tensor

from torchclust_kernels.sparse import Csr, wide_float

from ..coalesce.reference import coalesce

MAX_TERMS = 3  # so many float32 values hold a float64


def contract(adjacency: Csr, labels: Tensor, n_groups: int) -> Csr:
    """The graph of the groups, without loops. A row's columns may come in any order."""
    rows = labels[adjacency.rows()]
    cols = labels[adjacency.indices]
    between = (rows != cols).nonzero().squeeze(1)
    return coalesce(rows[between], cols[between], adjacency.values[between], (n_groups, n_groups))


def sum_columns(matrix: Csr, labels: Tensor, n_groups: int) -> Csr:
    """For each row, its weight in each group of columns. A row's columns may come in any order."""
    return coalesce(matrix.rows(), labels[matrix.indices], matrix.values, (matrix.n_rows, n_groups))


def contract_rows(
    matrix: Csr, members: Tensor, starts: Tensor, labels: Tensor, n_groups: int, first: int, keeps_rests: bool
) -> Csr:
    """The rows of `contract` from group `first` on. Its row i sums the rows `members[starts[i] : starts[i + 1]]`.

    With `keeps_rests`, what rounding to float32 takes from a sum follows as further entries in the same column, so
    that sums of parts add up exactly. There are no more entries than were summed, and at most three for a sum.
    """
    taken = matrix.take(members[starts[0] : starts[-1]])
    rows = taken._replace(indptr=taken.indptr[starts - starts[0]]).rows()
    sums = coalesce(
        rows, labels[taken.indices], taken.values.to(wide_float(matrix.device)), (len(starts) - 1, n_groups)
    )
    rest = sums.values * (sums.rows() + first != sums.indices)
    terms = []
    for _ in range(MAX_TERMS if keeps_rests else 1):
        terms.append(rest.float())
        rest = rest - terms[-1]
    values = torch.stack(terms, 1).view(-1)
    return Csr(len(terms) * sums.indptr, sums.indices.repeat_interleave(len(terms)), values, n_groups).keep(values != 0)
