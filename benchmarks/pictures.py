"""Charts for the docs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .report import DOCS, Report


def _add_legends(figure: Any, axes: Any) -> None:
    """Panels with the same lines share one legend below them, where it covers nothing."""
    handles, labels = axes[0].get_legend_handles_labels()
    if all(ax.get_legend_handles_labels()[1] == labels for ax in axes):
        figure.legend(handles, labels, loc="outside lower center", ncols=len(axes) + 2, fontsize=8, frameon=False)
        return
    for ax in axes:
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize=8, frameon=False)


@contextmanager
def panels(report: Report, name: str, count: int, height: float = 3.1) -> Iterator[Any]:
    from matplotlib.figure import Figure

    figure = Figure((max(3.7 * count, 6), height), 90, layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    yield axes
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    _add_legends(figure, axes)
    (DOCS / "pictures").mkdir(exist_ok=True)
    figure.savefig(DOCS / "pictures" / name)
    report.pictures.append(name)
