from torch import Tensor

from torchclust_kernels.sparse import Csr


def take_rows(matrix: Csr, rows: Tensor, positions: Tensor | None = None) -> Csr:
    """These rows of float32 values, in this order. With `positions`, each column goes to its own."""
    taken = matrix.take(rows)
    return taken if positions is None else taken._replace(indices=positions.int().index_select(0, taken.indices))
