"""`read_graph`."""

from typing import Any, Literal

import numpy as np
import pyarrow
import torch

from torchclust.core.build import build_graph
from torchclust.core.graph import Graph
from torchclust.core.options import checked
from torchclust_kernels.coalesce import Reduction

from .edges import Edges, Request, Transform
from .formats import detect_format, read_format
from .source import Source
from .transforms import similarities


@checked
def read_graph(
    path: Any,
    *,
    format: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = "auto",
    transform: Transform | None = None,
    combine: Reduction = "max",
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    comments: str = "#%",
    encoding: str | None = None,
    sheet: str | None = None,
) -> Graph:
    """Read a graph from a file. Node names are text, exactly as written.

    Where a file is ambiguous, a `TorchclustWarning` says what was assumed, or an error asks for an option.

    Args:
        path: A path, "-" for standard input, or an open file. It may be compressed.
        format: By default recognised from the content and the name.
        source: The column of one end, by title or by number from 0.
        target: The column of the other end.
        weight: The column or attribute of the weights; None ignores weights.
        transform: Makes similarities of other numbers: neg_log10 for E-values; inverse, one_minus
            or gaussian for distances; abs for signed weights; none to confirm that they are similarities.
        combine: How the weights of reversed and repeated edges merge.
        header: Whether a table starts with a row of titles.
        delimiter: The character between cells; a space stands for any run of blanks.
        decimal: The decimal mark.
        comments: The characters that start a comment line in a table.
        encoding: The text encoding, where the file does not mark it.
        sheet: The sheet of a workbook.
    """
    file = Source(path, encoding)
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    request = Request(source, target, weight, transform, header, delimiter, decimal, comments, sheet)
    edges = read_format(format or detect_format(file), file, request)
    file.data = b""
    pyarrow.default_memory_pool().release_unused()  # or the freed columns would add to the peak that follows
    return graph_of(file, edges, request, combine)


def graph_of(file: Source, edges: Edges, request: Request, combine: Reduction) -> Graph:
    weights = similarities(file, edges, request)
    sources, targets = (torch.from_numpy(np.require(ends, np.int32, "W")) for ends in edges[:2])
    notes = [f"read {len(sources):,} edges from {file.name}", *file.notes]
    return build_graph(
        sources, targets, None if weights is None else torch.from_numpy(weights), edges.names, combine, notes
    )
