"""Keeping `info` and `details` true of labels that have changed since the method returned them."""

from typing import Any

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.methods.modularity.levels import cut_to
from torchclust.methods.modularity.start import start_of
from torchclust.methods.shared.multilevel.quality import QualityFunction

# Only the method itself could work these out again.
OUTDATED_DETAILS = ("memberships", "overlap", "cores")
OUTDATED_INFO = ("nats_saved", "silhouette")


def redescribe(graph: Graph, result: Clustering, options: dict[str, Any]) -> None:
    """`options` are those that the caller gave."""
    info = result.info
    details = result.details
    for name in OUTDATED_DETAILS:
        details.pop(name, None)
    info |= {name: None for name in OUTDATED_INFO if name in info}
    if "levels" in details:
        details["levels"] = cut_to(details["levels"][:-1], result.labels)
    if "previous" in details:
        details["previous"] = start_of(graph, options["initial"], options.get("fixed")).earlier_of(result.labels)
    if "quality" in info and graph._has_edges:
        used = info["options"]
        quality = QualityFunction.of(graph, used.get("objective", "modularity")).at(used["resolution"])
        info["quality"] = quality.of_partition(result.labels)
