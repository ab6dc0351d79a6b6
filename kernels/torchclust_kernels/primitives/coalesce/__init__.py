"""From loose entries to a sparse matrix, merging repeats."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference
from .reference import Reduction

coalesce = dispatched(reference.coalesce, "cpu")
mirrored = dispatched(reference.mirrored, "cpu")
in_bands = dispatched(reference.in_bands, "cpu")
