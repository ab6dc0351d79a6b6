"""How often each node was on a walk that each of its centres won. The layout is that of `sparse_centroids`."""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference
from .reference import Votes

cast_votes = dispatched(reference.cast_votes, "cpu")
count_walks = dispatched(reference.count_walks, "cpu")
