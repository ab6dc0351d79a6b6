"""Sparse centres over the nodes of a graph, stored node by node.

Each node has a few slots. `owners[node]` names the centres that have weight on it (-1: free), and
the weight of centre c there is `weights[node, slot] * scales[c]`, so a whole centre decays or is
normalised by changing one number. `visits` holds a set of nodes in each row, padded with -1.
"""

from torchclust_kernels.runtime.dispatch import dispatched

from . import reference
from .reference import SLOTS

strongest_centres = dispatched(reference.strongest_centres, "cpu", "gpu")
reinforce = dispatched(reference.reinforce, "cpu", "gpu")
