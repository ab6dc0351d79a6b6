"""What NetworkX reads about the backend on every `import networkx`, so it imports nothing."""

from typing import Any

FUNCTIONS = ("leiden_communities", "leiden_partitions", "louvain_communities", "louvain_partitions", "modularity")


def get_info() -> dict[str, Any]:
    return {
        "backend_name": "torchclust",
        "project": "torchclust",
        "package": "torchclust",
        "short_summary": "Fast graph clustering on PyTorch tensors.",
        "functions": {name: {} for name in FUNCTIONS},
    }
