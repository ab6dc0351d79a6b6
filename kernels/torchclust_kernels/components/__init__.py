"""Connected components of an edge list."""

from ..dispatch import dispatched
from . import reference

components = dispatched(reference.components)
components_within = dispatched(reference.components_within)
