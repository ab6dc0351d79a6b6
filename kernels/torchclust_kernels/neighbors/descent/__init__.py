"""The two steps of Dong, Charikar and Li, "Efficient k-nearest neighbor graph construction for generic similarity
measures": gather each point's neighbourhood into a group, and offer the members of a group to one another.

The points are float32, with a multiple of `LANES` columns.
"""

from torchclust_kernels.runtime.dispatch import dispatched
from torchclust_kernels.runtime.instructions import LANES

from . import reference
from .reference import Groups

join_groups = dispatched(reference.join_groups, "cpu")
reverse_lists = dispatched(reference.reverse_lists, "cpu")
neighborhoods = dispatched(reference.neighborhoods, "cpu")
