"""How many columns two rows of a sparse matrix share."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference

count_shared = dispatched(reference.count_shared, "cpu", "ranks")
