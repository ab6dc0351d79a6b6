"""Fast graph clustering on PyTorch tensors.

    >>> import torchclust as tc
    >>> tc.cluster([("a", "b"), ("c", "d")], "mcl").to_dict()
    {'a': 0, 'b': 0, 'c': 1, 'd': 1}

Names load on first use, so importing the package does not import torch.
"""

from ._lazy import lazy_names as _lazy_names
from ._table import METHODS as _METHODS

__version__ = "0.1.0"

_HOMES: dict[str, str | None] = {
    "Clustering": "core.clustering",
    "Connectivity": "methods.local.definition",
    "Graph": "core.graph",
    "Hippocluster": "methods.walks.streaming",
    "TorchclustError": "core.errors",
    "TorchclustWarning": "core.errors",
    "as_graph": "api.inputs",
    "cluster": "api.cluster",
    "cluster_batch": "api.batch",
    "consensus": "api.consensus",
    "hierarchy": "api.hierarchy",
    "overlapping_communities": "api.overlap",
    "dmultimoga": "methods.multilayer.dmultimoga",
    "explain_clusters": "api.explain",
    "knn_graph": "embedding.neighbors",
    "local_cluster": "methods.local.local_cluster",
    "random_walks": "methods.walks.random_walks",
    "read_clusters": "io.read_clusters",
    "read_graph": "io.read",
    "read_layers": "io.layers",
    "sweep": "api.sweep",
    "write_clusters": "io.write",
    **_METHODS,
    **dict.fromkeys(("embedding", "generators", "interop", "metrics", "plot")),
}
__all__ = sorted(_HOMES)
__getattr__ = _lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
