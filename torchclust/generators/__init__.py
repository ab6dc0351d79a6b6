"""Seeded random graphs with known communities. Each returns the graph and the true labels."""

from .lfr import lfr
from .planted import planted_partition

__all__ = ["lfr", "planted_partition"]
