"""A step of k-means: each centre moves towards the mean of its points."""

from ..dispatch import dispatched
from . import reference

move_centres = dispatched(reference.move_centres)
