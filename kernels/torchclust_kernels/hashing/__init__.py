"""SplitMix64's finaliser, on which `random.py` is built."""

from ..dispatch import dispatched
from . import reference

hash_items = dispatched(reference.hash_items, "gpu")
