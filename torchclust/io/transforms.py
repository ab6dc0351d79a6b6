"""From the numbers in a file to similarities."""

import numpy as np

from .edges import Edges, Request
from .source import Source

NEG_LOG10_CEILING = 200.0  # what an E-value of 0 becomes, as is usual with the mcl program


def similarities(source: Source, edges: Edges, request: Request) -> np.ndarray | None:
    """The weights after `request.transform`, checked."""
    values, transform = edges.weights, request.transform
    if values is None or request.weight is None:
        if transform not in (None, "none"):
            raise source.error(f"transform={transform!r} has no weights to work on: pass weight=, or drop it")
        return None

    def refuse(is_bad: np.ndarray, cause: str) -> None:
        if is_bad.any():
            arc = int(is_bad.argmax())
            pair = f"{edges.names[edges.sources[arc]]!r} - {edges.names[edges.targets[arc]]!r}"
            raise source.error(
                f"the weight {values[arc]:g} of {pair} {cause}",
                None if edges.lines is None else edges.lines[arc],
            )

    is_edge = edges.sources != edges.targets  # loops are dropped, whatever they weigh
    refuse(~np.isfinite(values) & is_edge, "is not finite: mend it, or pass weight=None")
    if transform != "abs":
        refuse(
            (values < 0) & is_edge,
            "is negative, but weights are similarities: pass transform='abs' or weight=None",
        )
    if transform is None and request.weight == "auto" and _looks_like_evalues(values):
        raise source.error(
            "the weights look like E-values, where smaller means closer: "
            "pass transform='neg_log10', or transform='none' to use them as they are"
        )
    if transform == "inverse":
        refuse((values == 0) & is_edge, "has no inverse: pass transform='gaussian'")
    if transform == "one_minus":
        refuse((values > 1) & is_edge, "is above 1, so one_minus makes it negative: pass transform='inverse'")
    with np.errstate(all="ignore"):
        weights = _apply(values, transform, is_edge)
    return np.require(weights, requirements="W") if is_edge.all() else np.where(is_edge, weights, 0)


def _apply(values: np.ndarray, transform: str | None, is_edge: np.ndarray) -> np.ndarray:
    match transform:
        case "neg_log10":
            return np.clip(-np.log10(values), 0, NEG_LOG10_CEILING)
        case "inverse":
            return 1 / values
        case "one_minus":
            return 1 - values
        case "gaussian":
            positive = values[is_edge & (values > 0)]
            return np.exp(-0.5 * (values / (np.median(positive) if len(positive) else 1)) ** 2)
        case "abs":
            return np.abs(values)
    return values


def _looks_like_evalues(values: np.ndarray) -> bool:
    """Many are vanishingly small, and they span many orders of magnitude."""
    tiny = values[(values > 0) & (values < 1e-20)]
    return 20 * len(tiny) > len(values) and bool(values.max() > 1e15 * tiny.min())
