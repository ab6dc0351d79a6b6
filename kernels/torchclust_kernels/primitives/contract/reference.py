from torch import Tensor

from torchclust_kernels.sparse import Csr

from ..coalesce.reference import coalesce


def contract(adjacency: Csr, labels: Tensor, n_groups: int) -> Csr:
    """The graph of the groups, without loops. A row's columns may come in any order."""
    rows = labels[adjacency.rows()]
    cols = labels[adjacency.indices]
    between = (rows != cols).nonzero().squeeze(1)
    return coalesce(rows[between], cols[between], adjacency.values[between], (n_groups, n_groups))


def sum_columns(matrix: Csr, labels: Tensor, n_groups: int, first_group: int | None = None) -> Csr:
    """For each row, its weight in each group of columns. A row's columns may come in any order.

    With `first_group`, the rows are the groups from that one on, and have no weight in themselves.
    """
    sums = coalesce(matrix.rows(), labels[matrix.indices], matrix.values, (matrix.n_rows, n_groups))
    return sums if first_group is None else sums.keep(sums.rows() + first_group != sums.indices)
