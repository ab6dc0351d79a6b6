import numpy as np
from torch import Tensor

from torchclust_kernels.runtime.arrays import Int64s, Rows, UInt32s, as_csr, narrow_labels, view, views
from torchclust_kernels.runtime.compiled import kernel, unsigned
from torchclust_kernels.runtime.instructions import prefetch
from torchclust_kernels.runtime.scratch import entry_array, scattered_rows
from torchclust_kernels.runtime.threads import block_rows, map_blocks
from torchclust_kernels.sparse import Csr


@kernel
def _new_offsets(indptr: Int64s, rows: Int64s, offsets: Int64s) -> None:
    for position, row in enumerate(rows):
        offsets[position + 1] = offsets[position] + indptr[row + 1] - indptr[row]


@kernel
def _copy_rows(old: Rows, rows: Int64s, positions: UInt32s, start: int, stop: int, new: Rows) -> None:
    """The new values are empty where the old ones serve, and the positions where the columns stay."""
    indptr, columns, values = old
    offsets, new_columns, new_values = new
    for position in range(start, stop):
        prefetch(indptr, rows[min(position + 16, stop - 1)])
        prefetch(columns, indptr[rows[min(position + 8, stop - 1)]])
        prefetch(columns, indptr[rows[min(position + 8, stop - 1)]] + 16)
        first = unsigned(indptr[rows[position]])
        to = unsigned(offsets[position])
        length = offsets[position + 1] - offsets[position]
        for entry in range(unsigned(length * (len(positions) == 0))):
            new_columns[to + entry] = columns[first + entry]
        for entry in range(unsigned(length * (len(positions) > 0))):
            new_columns[to + entry] = positions[columns[first + entry]]
        for entry in range(unsigned(length * (len(new_values) > 0))):
            new_values[to + entry] = values[first + entry]


def take_rows(matrix: Csr, rows: Tensor, positions: Tensor | None = None) -> Csr:
    old = views(matrix, keeps_even=True)
    order = view(rows)
    narrow = narrow_labels(rows[:0] if positions is None else positions)
    offsets = np.zeros(len(order) + 1, np.int64)
    _new_offsets(old.indptr, order, offsets)
    n_entries = int(offsets[-1])
    new = Rows(offsets, entry_array(n_entries, np.uint32), entry_array(n_entries * (not matrix.is_even), np.float32))
    size = scattered_rows(block_rows(len(order), n_entries))
    map_blocks(lambda start, stop: _copy_rows(old, order, narrow, start, stop, new), len(order), size)
    taken = as_csr(new, matrix.n_cols)
    return taken.with_values(matrix.values[:1].expand(n_entries)) if matrix.is_even else taken
