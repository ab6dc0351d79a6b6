"""Sizes in bytes, as people write them."""

import re

from .errors import InputError

_UNITS = ["", "k", "m", "g", "t"]


def parse_size(size: int | float | str) -> int:
    """Bytes from a number, or from text such as "500MB" or "4 GiB"."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e\+?\d+)?)\s*([kmgt]?)(i?)b?\s*", str(size).lower())
    if match:
        number, prefix, binary = match.groups()
        if (n_bytes := int(float(number) * (1024 if binary else 1000) ** _UNITS.index(prefix))) > 0:
            return n_bytes
    raise InputError(f"memory_limit={size!r} is not a size: give bytes above 0, or text such as '4GB'")


def format_size(n_bytes: float) -> str:
    power = min(len(_UNITS) - 1, (len(str(int(n_bytes))) - 1) // 3)
    return f"{n_bytes / 1000**power:.3g} {_UNITS[power].upper()}B"
