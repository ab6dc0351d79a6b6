"""Hippocluster for a graph that changes, or that is known only through walks."""

import copy
import numbers
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor

from torchclust._method import check_n_clusters, running
from torchclust.convert.graphs import to_graph
from torchclust.core.adjacency import strengths
from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.kinds import as_usable
from torchclust.core.labels import compact, component_labels
from torchclust.utils.atomic import PathLike
from torchclust.utils.devices import or_on_cpu, resolve_device
from torchclust.utils.errors import InputError
from torchclust.utils.options import Count, Fraction, Seed, checked
from torchclust.utils.store import load_state, save_state, storable_name, stored_name
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.primitives.scatter import scatter_count
from torchclust_kernels.sparse import positions_in
from torchclust_kernels.walks.sampling import first_visits

from ..shared.large_components import in_small_components, smallest_cluster
from ..shared.repair.count import merge_by_ties
from ..shared.walk_kmeans.centres import Centres, Memberships
from ..shared.walk_kmeans.walker import Walker, read_labels
from .consolidation import MAX_MOVED_SHARE, Consolidation, Source
from .given_walks import are_walks, numbered
from .learner import LearningRate, Tuning, WalkLength, inherit, with_borders_moved
from .replay import Recent, Replay, tape_components, without

KIND = "Hippocluster model"
VERSION = 2
WALKS_PER_REPAIR = 2  # for each node, drawn from a graph
# Given walks are replayed once the fresh ones are this share of those kept, and visit a node so often on average.
FRESH_SHARE = 1 / 3
MIN_FRESH_VISITS = 8
KEPT_VISITS = 128  # for each node
CLEAR_GAIN = 0.01  # clusters that are learned afresh replace the old ones only if their modularity is this share higher
DORMANT = 1 / 8  # a cluster is left as it is while its nodes get under this share of the usual visits
DEAD_AFTER_WINS = 8  # a centre is dead if it won nothing while the average centre won this often
SAMPLED_VISITS = 4096  # of a batch, to see whether it moves nodes
_TENSORS = ("owners", "weights", "scales", "squares", "wins")


class Hippocluster:
    """Clusters that follow a changing graph, and keep their numbers while they do.

    The options are those of `hippocluster`. Nodes are matched by name from call to call.

    Examples:
        >>> import networkx as nx
        >>> graph, model = nx.ring_of_cliques(3, 6), Hippocluster(3)
        >>> before = model.partial_fit(graph, n_batches=20).clustering().to_dict()
        >>> graph.add_edges_from([("new", 7), ("new", 8)])
        >>> model.partial_fit(graph, n_batches=5).clustering().to_dict()["new"] == before[7]
        True
    """

    _may_leave = False  # its accelerator, if that fails

    @checked
    def __init__(
        self,
        n_clusters: int,
        *,
        walk_length: WalkLength | None = None,
        batch_size: Count | None = None,
        learning_rate: LearningRate = 0.05,
        threshold: Fraction | None = None,
        refine: bool = True,
        seed: Seed = 0,
        device: str | torch.device = "auto",
    ) -> None:
        if not isinstance(n_clusters, numbers.Integral) or n_clusters < 1:
            raise InputError(f"n_clusters={n_clusters!r} cannot be used: give a whole number at least 1")
        self._options: dict[str, Any] = {
            "n_clusters": int(n_clusters), "walk_length": walk_length, "batch_size": batch_size,
            "learning_rate": learning_rate, "threshold": threshold, "refine": refine, "seed": seed,
        }  # fmt: skip
        self._device: torch.device = resolve_device(device)
        self._may_leave = device == "auto" and self._device.type != "cpu"
        self._centres: Centres = Centres.empty(0, int(n_clusters), self._device)
        self._position: dict[Hashable, int] = {}  # the centres may have spare rows past these
        self._counts: dict[str, int] = {"batches": 0, "walks": 0, "repaired_at": 0}
        self._labels: Tensor | None = None  # as of the last graph or replay; -1 where only the centres know
        self._recent: Recent = Recent(self._centres.owners.new_empty(0))

    @checked
    def partial_fit(self, graph: Any = None, *, walks: Any = None, n_batches: Count = 1) -> "Hippocluster":
        """Learn from the graph as it is now, or from one batch of walks.

        Args:
            graph: Anything that `as_graph` takes in memory. Nodes that it lacks are forgotten at once.
            walks: Sequences of node names, or a 2-D array of them. A node fades away if walks visit its cluster
                but not itself. With refine, the latest walks are kept, and learned from again as `hippocluster` does.
            n_batches: How many batches of walks to draw from the graph.
        """
        if (graph is None) == (walks is None):
            raise InputError("partial_fit takes either a graph or walks=: pass exactly one")
        if are_walks(graph):
            walks = graph
            graph = None
        if walks is None:
            graph = as_usable(to_graph(graph), "Hippocluster")
            fit = partial(Hippocluster._fit_graph, graph=graph, n_batches=n_batches)
        else:
            fit = partial(Hippocluster._fit_walks, steps=numbered(walks, self._position, self._options["refine"]))

        def fitted(device: torch.device) -> Hippocluster:
            with running("Hippocluster", device):
                model = self._copy_on(device) if self._may_leave else self
                fit(model)
            return model

        vars(self).update(vars(or_on_cpu(fitted, self._device, self._may_leave)[0]))
        return self

    def clustering(self) -> Clustering:
        """The current clusters. A label is the number of a centre, so labels do not go by size.

        `info["converged"]` says whether the last batch of walks left nearly all of its nodes with their centres.
        """
        names = list(self._position)
        k = self._options["n_clusters"]
        labels = self._current_labels()
        known = (labels >= 0).nonzero().squeeze(1)
        memberships = self._centres.memberships(labels, torch.arange(k, device=self._device))
        info: dict[str, Any] = {"method": "hippocluster", "device": str(self._device), "options": dict(self._options)}
        info |= {
            "iterations": self._counts["batches"],
            "converged": bool(self._counts.get("is_calm")),
            "crumbs": self._counts.get("crumbs", 0),
            "stored_weights": self._centres.n_weights(),
        }
        details = {"memberships": Memberships(*(part[known] for part in memberships))}
        return Clustering(labels[known], [names[row] for row in known.tolist()], info, details)

    def save(self, path: PathLike) -> None:
        """Write the model atomically. Node names must be text, numbers or tuples of those."""
        header = {"options": self._options, "counts": self._counts, "unswept": self._centres.unswept}
        tensors = {name: getattr(self._centres, name) for name in _TENSORS}
        header["fresh"] = self._recent.n_fresh
        tensors["tape"] = self._recent.tape()
        tensors |= {} if self._labels is None else {"labels": self._labels}
        save_state(path, KIND, VERSION, header | {"nodes": list(map(storable_name, self._position))}, tensors)

    @classmethod
    def load(cls, path: PathLike, *, device: str | torch.device = "auto") -> "Hippocluster":
        """A saved model, which goes on exactly as the original would have."""
        header, tensors = load_state(path, KIND, VERSION, resolve_device(device))
        model = cls(**header["options"], device=device)
        model._centres = Centres(**{name: tensors[name] for name in _TENSORS}, unswept=header["unswept"])
        model._position = {stored_name(name): row for row, name in enumerate(header["nodes"])}
        model._counts = header["counts"]
        model._labels = tensors.get("labels")
        if "tape" in tensors:  # version 1 kept no walks
            model._recent = Recent(tensors["tape"], header["fresh"])
        return model

    def _copy_on(self, device: torch.device) -> "Hippocluster":
        """A device that fails halfway through a batch then spoils only the copy."""
        model = copy.copy(self)
        model._device = device
        model._may_leave = device.type != "cpu"
        tensors = {name: getattr(self._centres, name).to(device, copy=True) for name in _TENSORS}
        model._centres = Centres(**tensors, unswept=self._centres.unswept)
        model._counts = dict(self._counts)
        model._labels = None if self._labels is None else self._labels.to(device)
        model._recent = self._recent.to(device)
        return model

    def _current_labels(self) -> Tensor:
        labels = self._centres.labels()
        return labels if self._labels is None else torch.where(self._labels >= 0, self._labels, labels)

    def _tuning(self) -> Tuning:
        names = ("n_clusters", "learning_rate", "walk_length", "batch_size", "threshold")
        return Tuning.for_graph(len(self._position), *(self._options[name] for name in names))

    def _fit_graph(self, graph: Graph, n_batches: int) -> None:
        graph = graph.to(self._device)
        k = self._options["n_clusters"]
        seed = self._options["seed"]
        check_n_clusters(k, graph.n_nodes)
        if not graph._adjacency.nnz:
            raise InputError("the graph has no edges, so there are no walks to learn from: wait until it has some")
        self._recent = Recent(self._centres.owners.new_empty(0))
        self._labels = None
        self._hold(graph.nodes)
        adjacency = graph._adjacency
        tuning = self._tuning()
        counts = self._counts
        walker = Walker(adjacency, seed)
        for _ in range(n_batches):
            self._learn(walker.visits(counts["walks"], tuning.batch_size, tuning.walk_length), tuning, everywhere=True)
        if self._options["refine"] and counts["walks"] - counts["repaired_at"] >= WALKS_PER_REPAIR * graph.n_nodes:
            in_small = in_small_components(component_labels(adjacency), k)

            def in_large(n_visits: int, length: int) -> Tensor:
                walks = walker.pieces(n_visits, length)
                return walks[~in_small[walks[:, 0]]]

            labels = self._consolidated(in_large, torch.ones_like(in_small), in_small, torch.arange(k).to(self._device))
            self._centres = Centres.of_partition(labels, strengths(adjacency), k)
        labels = old = read_labels(adjacency, self._centres)
        labels = with_borders_moved(adjacency, labels, seed) if self._options["refine"] else labels
        self._labels = inherit(merge_by_ties(adjacency, compact(labels)[0], k), old, k)

    def _fit_walks(self, steps: Tensor) -> None:
        position = self._position
        steps = steps.to(self._device)
        if not len(steps):
            return
        if (capacity := len(self._centres.owners)) < len(position):
            self._take_rows([*range(capacity), *[-1] * (2 * len(position) - capacity)])
        self._learn(first_visits(steps), self._tuning(), everywhere=False)
        if self._options["refine"]:
            self._recent.add(steps)
        else:
            self._labels = None
        is_swept = not self._centres.unswept
        is_due = self._recent.n_fresh >= max(FRESH_SHARE * self._recent.length, MIN_FRESH_VISITS * len(position))
        if is_swept or is_due:  # drop the names of nodes that have faded away
            is_visited = self._recent.visits(len(self._centres.owners)) > 0
            is_held = ((self._centres.owners >= 0).any(1) | is_visited).tolist()
            self._hold([name for name, row in position.items() if is_held[row]])
        if is_due:
            self._replay()

    def _replay(self) -> None:
        """Nodes that are on none of the walks kept stay in their centres, until they fade from those."""
        n_nodes = len(self._position)
        k = self._options["n_clusters"]
        tape = self._recent.tape()
        visits = self._recent.visits(n_nodes)
        old = self._current_labels()
        is_dormant = self._is_dormant(old, visits)
        rests = is_dormant[old] & (old >= 0)
        tape = without(tape, rests[tape])
        is_seen = (visits > 0) & ~rests
        awake = (~is_dormant).nonzero().squeeze(1)
        in_small = in_small_components(tape_components(tape, n_nodes), len(awake)) & is_seen
        in_small &= (is_seen & ~in_small).any()
        source = Replay(without(tape, in_small[tape]), self._options["seed"]).pieces
        self._labels = old.where(rests, self._consolidated(source, is_seen, in_small, awake))
        learned = Centres.of_partition(self._labels, visits.where(~rests, 1), k)
        is_seen |= rests
        learned.owners = torch.where(is_seen[:, None], learned.owners, self._centres.owners)
        learned.weights = torch.where(is_seen[:, None], learned.weights, self._centres.weights)
        learned.sweep(0)
        self._centres = learned
        self._recent = self._recent.after_replay(KEPT_VISITS * n_nodes)

    def _is_dormant(self, labels: Tensor, visits: Tensor) -> Tensor:
        """By cluster: whether the walks stay elsewhere. They would else draw its centre to their region."""
        k = self._options["n_clusters"]
        sizes = scatter_count(labels + 1, k + 1)[1:]
        totals = visits.new_zeros(k + 1).scatter_add_(0, labels + 1, visits)[1:]
        rates = totals / sizes.clamp(min=1)
        usual = (rates * totals).sum() / totals.sum().clamp(min=1)
        return (rates < DORMANT * usual) & (sizes > 0) & (self._labels is not None)

    def _consolidated(self, source: Source, is_seen: Tensor, in_small: Tensor, clusters: Tensor) -> Tensor:
        """The labels of the nodes that the walks have seen, under the old numbers of these clusters; -1 for others."""
        k = len(clusters)
        old = self._current_labels()
        old = positions_in(clusters, self._options["n_clusters"])[old].long().masked_fill(old < 0, -1)
        seed = derive(self._options["seed"], 5, self._counts["batches"])
        learning = Consolidation(source, len(old), k, self._options["walk_length"], seed)
        best = learning.afresh()
        if self._counts["repaired_at"]:
            kept = learning.from_labels(old.masked_fill(in_small | ~is_seen, -1))
            best = best if best.modularity() > (1 + CLEAR_GAIN) * kept.modularity() else kept
        self._counts |= {"repaired_at": self._counts["walks"], "crumbs": int(in_small.sum())}
        labels = best.labels()
        labels = torch.where(labels >= 0, labels, smallest_cluster(labels))
        seen = is_seen.nonzero().squeeze(1)
        return torch.full_like(old, -1).index_put_((seen,), clusters[inherit(labels[seen], old[seen], k)])

    def _learn(self, visits: Tensor, tuning: Tuning, everywhere: bool) -> None:
        """Only walks that start `everywhere` can show that a centre is dead."""
        centres = self._centres
        centres.seed(visits, derive(self._options["seed"], 3, self._counts["batches"]))
        nodes = visits.flatten()[:SAMPLED_VISITS]
        nodes = nodes[nodes >= 0]
        before = centres.of_nodes(nodes).labels()
        centres.learn(visits, self._options["learning_rate"])
        self._counts["is_calm"] = int((centres.of_nodes(nodes).labels() != before).sum()) <= MAX_MOVED_SHARE * len(
            nodes
        )
        self._counts["batches"] += 1
        self._counts["walks"] += len(visits)
        if centres.is_due_for_sweep():
            can_tell = everywhere and int(centres.wins.sum()) >= DEAD_AFTER_WINS * len(centres.wins)
            centres.sweep(tuning.threshold, centres.wins == 0 if can_tell and self._options["refine"] else None)

    def _hold(self, names: Sequence[Hashable]) -> None:
        """Make these the nodes, in this order."""
        if names != list(self._position) or len(names) != len(self._centres.owners):
            self._take_rows([self._position.get(name, -1) for name in names])
            self._position = {name: row for row, name in enumerate(names)}
            self._centres.sweep(0)

    def _take_rows(self, rows: list[int]) -> None:
        """-1 stands for a new, empty row."""
        taken = torch.tensor(rows, dtype=torch.int64).to(self._device)
        pad = torch.nn.functional.pad
        centres = self._centres
        positions = taken.new_full((len(centres.owners) + 1,), -1)
        positions[taken] = torch.arange(len(taken), device=self._device)
        self._recent = self._recent.renumbered(positions[:-1])
        centres.owners = pad(centres.owners, (0, 0, 0, 1), value=-1)[taken]
        centres.weights = pad(centres.weights, (0, 0, 0, 1))[taken]
        if self._labels is not None:
            self._labels = pad(self._labels, (0, 1), value=-1)[taken]
