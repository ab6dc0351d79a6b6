"""Connected components of an edge list."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference

components = dispatched(reference.components, "cpu")
components_within = dispatched(reference.components_within, "cpu", "ranks")
