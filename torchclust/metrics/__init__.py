"""The quality of a clustering, and the agreement of two.

Wherever labels are asked for, pass a `Clustering`, a sequence with one label for each node, a mapping from
node name to label, or a list of sets of node names. Named nodes are matched by name.
"""

from .agreement import ami, ari, minkowski_score, nmi, variation_of_information
from .quality import average_normalized_cut, conductance, coverage, modularity, normalized_cut
from .sets import best_match_f1

__all__ = [
    "ami",
    "ari",
    "average_normalized_cut",
    "best_match_f1",
    "conductance",
    "coverage",
    "minkowski_score",
    "modularity",
    "nmi",
    "normalized_cut",
    "variation_of_information",
]
