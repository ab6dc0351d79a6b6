"""The nearest few of all points, for each of many queries, by matrix products."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference

nearest_points = dispatched(reference.nearest_points, "cpu")
