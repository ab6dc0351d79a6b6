"""The shared vocabulary of options, and checks that are read off a signature's annotations."""

import functools
import inspect
import math
import numbers
import os
import types
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

from .errors import InputError, unknown
from .sizes import parse_size

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Bounds:
    """The range of a numeric option; `above` and `below` exclude their ends."""

    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    below: float = math.inf

    def __contains__(self, value: float) -> bool:
        return self.at_least <= value <= self.at_most and self.above < value < self.below

    def __str__(self) -> str:
        limits = [f"{name.replace('_', ' ')} {limit:g}" for name, limit in vars(self).items() if math.isfinite(limit)]
        return " and ".join(limits)


Count = Annotated[int, Bounds(at_least=1)]
Whole = Annotated[int, Bounds(at_least=0)]
Positive = Annotated[float, Bounds(above=0)]
NonNegative = Annotated[float, Bounds(at_least=0)]
Fraction = Annotated[float, Bounds(at_least=0, at_most=1)]
Seed = int
MemoryLimit = int | float | str | None
FilePath = str | os.PathLike


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """The members of a union, or the annotation alone."""
    return get_args(annotation) if get_origin(annotation) in (Union, types.UnionType) else (annotation,)


def unwrap(annotation: Any) -> tuple[Any, Bounds]:
    """The plain type of an annotation, and its bounds."""
    kind, bounds = get_args(annotation) if get_origin(annotation) is Annotated else (annotation, Bounds())
    return kind, bounds


def _accepts(annotation: Any, value: Any) -> bool:
    kind, bounds = unwrap(annotation)
    if get_origin(kind) is Literal:
        return isinstance(value, str) and value in get_args(kind)
    if kind in (int, float):
        family = numbers.Integral if kind is int else numbers.Real
        return isinstance(value, family) and not isinstance(value, bool) and value in bounds  # type: ignore[operator]
    return kind is Any or isinstance(value, get_origin(kind) or kind)


def describe(annotation: Any) -> str:
    """What an option accepts, in words."""
    words = {
        int: "a whole number",
        float: "a number",
        bool: "True or False",
        str: "text",
        types.NoneType: "None",
    }
    parts: list[str] = []
    for kind, bounds in map(unwrap, alternatives(annotation)):
        if get_origin(kind) is Literal:
            parts += map(repr, get_args(kind))
        else:
            parts.append(f"{words.get(kind) or 'a ' + kind.__name__} {bounds}".strip())
    return " or ".join(parts)


@functools.cache
def options_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The keyword-only parameters."""
    parameters = inspect.signature(function).parameters
    return {name: option for name, option in parameters.items() if option.kind is option.KEYWORD_ONLY}


def check_option(name: str, value: Any, annotation: Any) -> Any:
    """The value as a plain Python object, if the annotation allows it."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if not any(_accepts(kind, value) for kind in alternatives(annotation)):
        raise InputError(f"{name}={value!r:.80} cannot be used: give {describe(annotation)}")
    if name == "memory_limit" and value is not None:
        parse_size(value)
    return value


def resolve_options(owner: str, options: dict[str, inspect.Parameter], given: dict[str, Any]) -> dict[str, Any]:
    """Every option's checked value, defaults included."""
    for name in given.keys() - options.keys():
        raise unknown(f"option of {owner}", name, options)
    for name, option in options.items():
        if option.default is option.empty and name not in given:
            raise InputError(f"{owner} needs {name}=: give {describe(option.annotation)}")
    return {
        name: check_option(name, given[name], option.annotation) if name in given else option.default
        for name, option in options.items()
    }


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Check a function's keyword-only options against their annotations on every call."""
    options = options_of(function)
    positional = inspect.signature(function).parameters.keys() - options.keys()
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def call(*args: Any, **given: Any) -> R:
        named = {name: given.pop(name) for name in positional & given.keys()}
        return function(*args, **named, **resolve_options(owner, options, given))

    return call
