"""The two mean distances behind the silhouette, for several labelings in one pass over the distances."""

from ..dispatch import dispatched
from . import reference

mean_distances = dispatched(reference.mean_distances)
