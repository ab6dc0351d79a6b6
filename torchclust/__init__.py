"""Fast graph clustering on PyTorch tensors.

    >>> import torchclust as tc
    >>> tc.cluster([("a", "b"), ("c", "d")], "mcl").to_dict()
    {'a': 0, 'b': 0, 'c': 1, 'd': 1}

Names load on first use, so importing the package does not import torch.
"""

import importlib
from typing import Any

from ._table import METHODS as _METHODS

__version__ = "0.1.0"

_SUBMODULES = ("embedding", "generators", "metrics")
_HOMES = {
    "Clustering": "core.clustering",
    "Connectivity": "methods.local.definition",
    "Graph": "core.graph",
    "Hippocluster": "methods.walks.streaming",
    "TorchclustError": "core.errors",
    "TorchclustWarning": "core.errors",
    "as_graph": "api.inputs",
    "cluster": "api.cluster",
    "local_cluster": "methods.local.local_cluster",
    "sweep": "api.sweep",
    "random_walks": "methods.walks.random_walks",
    "read_graph": "io.read",
    **_METHODS,
}
__all__ = sorted([*_HOMES, *_SUBMODULES])  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
