"""Pictures of results. Each function draws on `ax`, or on a new matplotlib figure, and returns the axes."""

from .curves import dendrogram, raster, silhouette, sizes, sweep, timeline
from .structure import adjacency, graph

__all__ = ["adjacency", "dendrogram", "graph", "raster", "silhouette", "sizes", "sweep", "timeline"]
