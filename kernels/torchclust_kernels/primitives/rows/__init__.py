"""Copying chosen rows of a sparse matrix."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference

take_rows = dispatched(reference.take_rows, "cpu")
