"""The pieces of a flow: the groups of nodes between which nothing flows."""

from ..dispatch import dispatched
from . import reference
from .reference import Survey

flow_hashes = dispatched(reference.flow_hashes)
survey_pieces = dispatched(reference.survey_pieces)
similar_order = dispatched(reference.similar_order)

__all__ = ["Survey", "flow_hashes", "similar_order", "survey_pieces"]
