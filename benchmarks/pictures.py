"""Charts for the docs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .report import DOCS, Report


@contextmanager
def panels(report: Report, name: str, count: int, height: float = 3.1) -> Iterator[Any]:
    from matplotlib.figure import Figure

    figure = Figure((max(3.7 * count, 6), height), 90, layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    yield axes
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize=8, frameon=False)
    (DOCS / "pictures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "pictures" / name)
    report.pictures.append(name)
