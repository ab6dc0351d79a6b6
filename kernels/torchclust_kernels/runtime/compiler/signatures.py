"""A kernel's annotations as Numba's types."""

import inspect
from collections.abc import Callable
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numba
import numpy as np
from numba import types

NUMBERS = {int: np.int64, float: np.float64}


def signatures(function: Callable[..., Any]) -> list[tuple[Any, ...]]:
    hints = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    return _in_step([_types(hint) for hint in hints])


def _in_step(choices: list[list[Any]]) -> list[tuple[Any, ...]]:
    count = max(map(len, choices))
    return list(zip(*(kinds * count if len(kinds) == 1 else kinds for kinds in choices), strict=True))


def _types(hint: Any) -> list[Any]:
    """One for each signature, or one for all."""
    origin = get_origin(hint)
    if origin in (Union, UnionType):
        return [kind for member in get_args(hint) for kind in _types(member)]
    if origin is Annotated:
        base, *details, last = get_args(hint)
        if not isinstance(last, int):
            return [types.Array(numba.from_dtype(np.dtype(last)), 1, "C")]
        return [vector.copy(ndim=last) for vector in _types(Annotated[base, *details] if details else base)]
    if origin is tuple:
        return [types.BaseTuple.from_types(parts) for parts in _in_step([*map(_types, get_args(hint))])]
    if isinstance(hint, type) and issubclass(hint, tuple):
        fields = _in_step([*map(_types, inspect.get_annotations(hint).values())])
        return [types.BaseTuple.from_types(parts, hint) for parts in fields]
    if hint is np.ndarray:
        raise TypeError("a kernel's arrays need an element type, such as Int64s")
    return [numba.from_dtype(np.dtype(NUMBERS.get(hint, hint)))]
