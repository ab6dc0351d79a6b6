"""Moving single nodes between clusters: the inner loops of Louvain, Leiden and label propagation.

Both operations raise the quality Σ over clusters of (weight inside, both directions) − penalty · size²,
where a cluster's size is the sum of its nodes' `sizes`. Strengths as sizes give modularity, ones give
the constant Potts model, and a penalty of 0 gives label propagation.

The fused path moves one node at a time and the torch path many, so they reach different optima.
"""

from ..dispatch import dispatched
from . import reference

move_nodes = dispatched(reference.move_nodes)
refine_clusters = dispatched(reference.refine_clusters)
