"""The one table of methods: each name and the module that holds it. Reading it loads no method."""

from typing import Literal

# The keys of `METHODS`, for editors.
MethodName = Literal[
    "auto", "mcl", "rmcl", "mlr_mcl", "ps_mcl", "hippocluster", "restrained_walks", "scd", "slp", "leiden", "louvain",
    "label_propagation", "greedy_modularity", "leading_eigenvector", "spectral", "k_algorithm", "girvan_newman",
    "vertex_betweenness", "hcs", "spanning_tree", "shared_neighbors", "components", "average_linkage",
    "simulated_annealing",
]  # fmt: skip
METHODS = {
    "auto": "methods.modularity.auto",
    "mcl": "methods.flow.mcl",
    "rmcl": "methods.flow.rmcl",
    "mlr_mcl": "methods.flow.mlr_mcl",
    "ps_mcl": "methods.flow.ps_mcl",
    "hippocluster": "methods.walks.hippocluster",
    "restrained_walks": "methods.walks.restrained_walks",
    "scd": "methods.silhouette.scd",
    "slp": "methods.spiking.slp",
    "leiden": "methods.modularity.leiden",
    "louvain": "methods.modularity.louvain",
    "label_propagation": "methods.modularity.label_propagation",
    "greedy_modularity": "methods.modularity.greedy_modularity",
    "leading_eigenvector": "methods.modularity.leading_eigenvector",
    "spectral": "methods.cuts.spectral",
    "k_algorithm": "methods.cuts.k_algorithm",
    "girvan_newman": "methods.cuts.girvan_newman",
    "vertex_betweenness": "methods.cuts.vertex_betweenness",
    "hcs": "methods.cuts.hcs",
    "spanning_tree": "methods.cuts.spanning_tree",
    "shared_neighbors": "methods.cuts.shared_neighbors",
    "components": "methods.cuts.components",
    "average_linkage": "methods.cuts.average_linkage",
    "simulated_annealing": "methods.modularity.simulated_annealing",
}
