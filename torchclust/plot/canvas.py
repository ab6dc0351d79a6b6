"""Axes and colours."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from torchclust.core.clustering import Clustering
from torchclust.utils.errors import InputError, require


def axes(ax: Any, title: str, x: str = "", y: str = "") -> Any:
    ax = ax or require("matplotlib.pyplot", "plot", "drawing").figure(layout="constrained").gca()
    ax.set(title=title, xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def colours(labels: Any) -> np.ndarray:
    """The same colour for a label in every picture; the ten strong ones come first."""
    palette = require("matplotlib", "plot", "drawing").colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    return palette[np.asarray(labels) % len(palette)]


def detail(result: Clustering, name: str, method: str) -> Any:
    if name not in result.details:
        raise InputError(
            f"this result, of {result.info.get('method', 'no method')}, has no {name}: pass one of {method}"
        )
    return result.details[name]


def png(draw: Callable[..., Any]) -> bytes:
    """Drawn without pyplot, so no window opens and no global state changes."""
    figure = require("matplotlib.figure", "plot", "drawing").Figure((5.6, 4.4), 130, layout="constrained")
    image = io.BytesIO()
    draw(ax=figure.gca())
    figure.savefig(image, format="png")
    return image.getvalue()
