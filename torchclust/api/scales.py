"""The partitions of one call: the alternatives of `auto`, the rows of a sweep, or the levels of a hierarchy."""

from typing import Any, NamedTuple

from torchclust.core.clustering import Clustering
from torchclust.utils.errors import InputError
from torchclust.utils.table import Table

from .calls import call_of


class Scale(NamedTuple):
    name: str
    result: Clustering
    is_chosen: bool
    call: str  # the Python that gives it again, or nothing if that is not known


def scales_of(found: Any) -> list[Scale]:
    if isinstance(found, Clustering):
        return _of_one(found)
    if isinstance(found, Table) and "stability" in found.columns:
        return _of_sweep(found)
    if isinstance(found, list | tuple) and found and all(isinstance(level, Clustering) for level in found):
        call = found[0].info.get("call", "")
        is_hierarchy = call.startswith("tc.hierarchy")
        return [
            Scale(f"level {depth}", level, depth == 0, f"{call}[{depth}]" * is_hierarchy)
            for depth, level in enumerate(found)
        ]
    raise InputError(f"result is a {type(found).__name__}: pass a Clustering, or what sweep or hierarchy returned")


def _of_one(result: Clustering) -> list[Scale]:
    info = result.info
    call = info.get("call") or (call_of("cluster", info["method"], info["options"]) if "options" in info else "")
    name = f"resolution {info['resolution']:.3g}" if info.get("resolution") else info.get("method", "the clusters")
    alternatives = result.details.get("alternatives", {})
    scales = [Scale(name + ", merged" * (info.get("resolution") in alternatives), result, True, call)]
    for resolution, labels in alternatives.items():
        other = Clustering(labels, result._names, info | {"resolution": resolution}, {})
        scales.append(
            Scale(f"resolution {resolution:.3g}", other, False, f"{call}.details['alternatives'][{resolution}]")
        )
    return sorted(scales, key=lambda scale: scale.result.n_clusters)


def _of_sweep(table: Table) -> list[Scale]:
    option = table.columns[0]
    best = max(range(len(table)), key=table["stability"].__getitem__)
    call = table.info.get("call")
    return [
        Scale(f"{option} {row[option]}", row["result"], index == best, f"{call}['result'][{index}]" if call else "")
        for index, row in enumerate(table)
    ]
