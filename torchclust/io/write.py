"""Writing a clustering to a file, atomically."""

import csv
import io
from typing import BinaryIO

from torchclust.core.atomic import PathLike, atomic_write
from torchclust.core.clustering import Clustering


def write_clusters(result: Clustering, path: PathLike) -> None:
    with atomic_write(path) as stream:
        _delimited(result, stream, "\t")


def _delimited(result: Clustering, stream: BinaryIO, delimiter: str) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["node", "cluster"])
    writer.writerows(zip(result._names, result.labels.tolist(), strict=True))
    stream.write(text.getvalue().encode())
