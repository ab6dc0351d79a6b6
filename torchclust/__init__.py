"""Fast graph clustering on PyTorch tensors.

    >>> import torchclust as tc
    >>> tc.cluster([("a", "b"), ("c", "d")], "mcl").to_dict()
    {'a': 0, 'b': 0, 'c': 1, 'd': 1}

Names load on first use, so importing the package does not import torch.
"""

from ._lazy import keep_former_modules as _keep_former_modules
from ._lazy import lazy_names as _lazy_names
from ._table import METHODS as _METHODS

__version__ = "0.1.0"

_HOMES: dict[str, str | None] = {
    "Clustering": "core.clustering",
    "Connectivity": "methods.local.definition",
    "Graph": "core.graph",
    "Hippocluster": "methods.walks.streaming",
    "TorchclustError": "utils.errors",
    "TorchclustWarning": "utils.errors",
    "as_graph": "api.inputs",
    "cluster": "api.cluster",
    "cluster_batch": "api.batch",
    "consensus": "api.consensus",
    "describe": "api.describe",
    "hierarchy": "api.hierarchy",
    "overlapping_communities": "api.overlap",
    "dmultimoga": "methods.multilayer.dmultimoga",
    "explain_clusters": "api.explain",
    "knn_graph": "embedding.neighbors.graph",
    "local_cluster": "methods.local.local_cluster",
    "random_walks": "methods.walks.random_walks",
    "read_clusters": "io.clusters.read",
    "read_graph": "io.graphs.read",
    "read_layers": "io.graphs.layers",
    "sweep": "api.sweep",
    "write_clusters": "io.clusters.write",
    "write_report": "plot.report.page",
    **_METHODS,
    **dict.fromkeys(("embedding", "generators", "interop", "metrics", "plot")),
}
__all__ = sorted(_HOMES)
__getattr__ = _lazy_names(__name__, _HOMES)

# A pickle names the module that each class had when it was written.
_keep_former_modules(
    __name__,
    {
        "core.table": {"Table": "utils.table"},
        "core.tabular": {},
        "core.tabular.names": {"TextNames": "tables.names"},
        "io.edges": {"Numerals": "core.edges"},
        "methods.sketching": {},
        "methods.sketching.centres": dict.fromkeys(("Centres", "Memberships"), "methods.shared.walk_kmeans.centres"),
    },
)


def __dir__() -> list[str]:
    return __all__
