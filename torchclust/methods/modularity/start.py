"""Starting from earlier clusters, perhaps of a graph that has changed since, and holding some nodes to them."""

from array import array
from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchclust.core.align import aligned, named_by
from torchclust.core.clustering import Clustering
from torchclust.core.errors import InputError
from torchclust.core.graph import Graph
from torchclust.core.labels import compact
from torchclust_kernels.coalesce import coalesce
from torchclust_kernels.moves import number_groups
from torchclust_kernels.scatter import scatter_argmax, scatter_count, scatter_min
from torchclust_kernels.sparse import wide_float

from ..climbing.multilevel import Climb, Settings, optimise
from ..climbing.quality import Quality


class Start(NamedTuple):
    labels: Tensor  # an earlier cluster's number, or past those one for each new node
    earlier: list[Hashable]  # the user's own label of each such number
    is_fixed: Tensor | None = None
    places: Tensor | None = None  # from a `Clustering`: where each node stood in it, or -1

    def earlier_of(self, labels: Tensor) -> dict[int, Hashable]:
        """For each cluster, the earlier one of its fixed nodes, or else of most of its nodes; None if all are new."""
        n_clusters = int(labels.max()) + 1
        n_earlier = len(self.earlier)
        votes = (self.labels < n_earlier).to(wide_float(labels.device))
        votes = votes if self.is_fixed is None else votes + len(labels) * self.is_fixed
        shared = coalesce(labels, self.labels.clamp(max=n_earlier), votes, (n_clusters, n_earlier + 1))
        numbers = shared.indices[scatter_argmax(shared.values, shared.rows(), n_clusters)]
        names = [*self.earlier, None]
        return {cluster: names[number] for cluster, number in enumerate(numbers.tolist())}


def start_of(graph: Graph, initial: Any, fixed: Any) -> Start:
    if initial is None:
        raise InputError("fixed names nodes that keep their clusters, so it needs those: pass initial= too")
    places = None
    if isinstance(initial, Clustering) and len(initial.labels):
        places = _earlier_places(graph, initial)
        numbers = initial.labels.cpu()[places].where(places >= 0, -1)
        earlier: list[Hashable] = list(range(int(initial.labels.max()) + 1))
    else:
        numbers, earlier = _earlier_numbers(graph, initial)
    is_new = numbers < 0
    if len(numbers) and bool(is_new.all()):
        raise InputError(
            f"initial labels none of the graph's nodes, which look like {graph._names[0]!r}: use the same names in both"
        )
    labels = numbers.where(~is_new, len(earlier) - 1 + is_new.cumsum(0)).to(graph.device)
    if fixed is None:
        return Start(labels, earlier, places=None if places is None else places.to(graph.device))
    is_fixed = torch.zeros_like(labels, dtype=torch.bool)
    is_fixed[graph._places(_still_there(graph, initial, fixed))] = True
    if len(unlabelled := (is_fixed.cpu() & is_new).nonzero()):
        raise InputError(f"the fixed node {graph._names[int(unlabelled[0])]!r} has no cluster in initial: give it one")
    return Start(labels, earlier, is_fixed)


def _earlier_places(graph: Graph, earlier: Clustering) -> Tensor:
    """Where each node stood in a result, on the host; -1 for a new one."""
    names = earlier._names
    if names is graph._names or names == graph._names:
        return torch.arange(graph.n_nodes)
    old = _small_integers(names)
    new = None if old is None else _small_integers(graph._names)
    if old is None or new is None:
        return torch.from_numpy(_looked_up(dict(zip(names, range(len(names)), strict=True)), graph))
    place_of = np.full(max(old.max(), new.max()) + 1, -1)
    place_of[old] = np.arange(len(old))
    return torch.from_numpy(place_of[new])


def _small_integers(names: Sequence[Hashable]) -> np.ndarray | None:
    """The names as an array, if they can index a table. That is several times quicker than a dictionary."""
    if isinstance(names, range):
        return np.arange(len(names)) if names else None
    try:
        numbers = np.frombuffer(array("q", names), np.int64)  # type: ignore[type-var]
    except (TypeError, OverflowError):
        return None
    return numbers if len(numbers) and 0 <= numbers.min() <= numbers.max() < 4 * len(numbers) else None


def _looked_up(number_of: dict[Hashable, int], graph: Graph) -> np.ndarray:
    """Names that come back from a file are text, so "7" finds 7 where nothing else does."""
    numbers = np.fromiter(map(number_of.get, graph._names, repeat(-1)), np.int64, graph.n_nodes)
    if (numbers < 0).all():
        by_text = {str(name): number for name, number in number_of.items()}
        return np.fromiter((by_text.get(str(name), -1) for name in graph._names), np.int64, graph.n_nodes)
    return numbers


def _earlier_numbers(graph: Graph, initial: Any) -> tuple[Tensor, list[Hashable]]:
    if (label_of := named_by(initial, graph._names)) is not None:
        number_of_label = {label: number for number, label in enumerate(dict.fromkeys(label_of.values()))}
        number_of = dict(zip(label_of, map(number_of_label.__getitem__, label_of.values()), strict=True))
        return torch.from_numpy(_looked_up(number_of, graph)), list(number_of_label)
    numbers = aligned(initial, graph._names).cpu()
    firsts = scatter_min(torch.arange(len(numbers)), numbers, int(numbers.max()) + 1)
    given = initial.tolist() if hasattr(initial, "tolist") else list(initial)
    return numbers, [given[first] for first in firsts.tolist()]


def _still_there(graph: Graph, initial: Any, fixed: Any) -> Any:
    """Without the nodes that only the earlier graph had."""
    label_of = named_by(initial, graph._names)
    if label_of is None or isinstance(fixed, str) or not isinstance(fixed, Iterable):
        return fixed
    listed = fixed.tolist() if hasattr(fixed, "tolist") else list(fixed)
    present = graph._position_of.keys() | set(map(str, graph._names))
    return [name for name in listed if isinstance(name, bool) or name in present or name not in label_of]


def climb_with_fixed(quality: Quality, start: Start, settings: Settings) -> Climb:
    """The fixed nodes of a cluster become one node, an anchor, and no cluster may hold two anchors."""
    assert start.is_fixed is not None
    n_nodes = len(start.labels)
    nodes = torch.arange(n_nodes, device=start.labels.device)
    labels, _ = compact(start.labels)
    groups = number_groups((n_nodes + labels).where(start.is_fixed, nodes), labels, quality.problem.sizes)
    is_anchor = scatter_count(groups.of_node[start.is_fixed], len(groups.labels)) > 0
    return optimise(quality.merged(groups).with_anchors(is_anchor), groups.labels, settings).seen_from(groups.of_node)
