"""The search for the resolution whose partition describes one graph most briefly.

Resolutions are counted in octaves from 1.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import torch
from torch import Tensor

from torchclust.core.graph import Graph
from torchclust.core.labels import connected_parts
from torchclust_kernels.modularity.local_moving import number_groups

from ..shared.description_length import Describer
from ..shared.multilevel.passes import finish_run, first_moves
from ..shared.multilevel.quality import QualityFunction
from ..shared.multilevel.results import MultilevelResult, Settings, project
from .partitions import DECISIVE, LOWEST_OCTAVE, MIN_MODULARITY, PASSES, TOLERANCE, Partitions
from .resolution_path import MIN_ENTRIES, ResolutionPath

PATIENCE = 2
# In a graph with more entries, chance evens out: one Louvain pass rates a resolution, and Leiden finishes the winner.
SCREENED_ENTRIES = MIN_ENTRIES
SCREENING_MIN_GAIN = 0.02
# The screening starts where one edge does not merge two clusters of this many edge ends each,
# nor two of this many average nodes.
FIRST_VOLUME = 90
FIRST_NODES = 4.5
STRIDE = 2
CLEAR = 1.5  # nats saved for each edge, which clusters built from noise cannot reach
FLAT = 1e-4  # as a share of the nats saved
SCREENING_FLAT = 1e-3


class Candidate(NamedTuple):
    octave: float
    length: float
    labels: Tensor  # in the search's order of the nodes; narrow, since many are kept
    converged: bool
    n_clusters: int
    is_screened: bool = False  # and so not yet finished by Leiden


class ResolutionSearch:
    def __init__(self, graph: Graph, seed: int) -> None:
        n_entries = graph._adjacency.nnz
        self._quality = QualityFunction.of(graph, "modularity")
        self._settings = Settings(refine=True, max_iter=PASSES, tolerance=TOLERANCE, seed=seed)
        self._is_on_path = n_entries > SCREENED_ENTRIES
        hasty = self._quality._replace(min_gain=SCREENING_MIN_GAIN)
        one_louvain_pass = Settings(refine=False, max_iter=1, tolerance=TOLERANCE, seed=seed)
        self._screening = ResolutionPath(hasty, one_louvain_pass) if self._is_on_path else None
        self._highest = n_entries.bit_length() - 1  # past the number of edges, the resolution leaves every node alone
        volume = max(FIRST_VOLUME, FIRST_NODES * n_entries / graph.n_nodes)
        self._first = max(round(math.log2(n_entries / volume**2)), 0) if self._screening else 0
        self._tried: dict[float, Candidate] = {}
        self._best: Candidate | None = None
        self._has_structure = False

        whole = self._run_first()
        if self._screening:
            self._descend()
            self._start_afresh_if_better()
            self._look_between((1, 0.5))
        else:
            self._scan_both_ways()
            self._look_between((0.5, 0.25))
        self.components = self._as_partitions(Candidate(0, self._trivial.plain, whole, True, self._n_components))
        self.shortest = self._finished(self._best.octave) if self._best else self.components
        self.has_structure = torch.tensor([self._has_structure])

    def at(self, octaves: Tensor) -> Partitions:
        return self._finished(float(octaves))

    def tried(self) -> Iterable[Partitions]:
        return map(self._as_partitions, self._tried.values())

    def _run_first(self) -> Tensor:
        """Its small graph of clusters also shows the components, whose labels are returned."""
        outcome = self._run(self._first)
        found = outcome.best
        if self._screening:
            self._quality = self._quality.on(self._screening.quality.model)
        self._describe = Describer(self._quality.model)
        clusters = found.top.model
        pieces = connected_parts(clusters.adjacency, torch.zeros_like(clusters.sizes[0]))
        components = number_groups(pieces, pieces, clusters.sizes)
        whole = project([found.labels], components.of_node)
        self._n_components = components.n_clusters
        self._trivial = self._describe(whole, found.top.aggregated(components).model)
        self._rate(self._first, outcome, is_screened=self._is_on_path)
        return whole

    def _at(self, octave: float) -> Candidate:
        if octave not in self._tried:
            self._rate(octave, self._run(octave), is_screened=self._screening is not None)
        return self._tried[octave]

    def _finished(self, octave: float) -> Partitions:
        """Leiden, from what the screening found. That may reveal structure which it was too hasty to show."""
        found = self._at(octave)
        if found.is_screened:
            outcome = _optimise(self._quality.at(2.0**octave), found.labels.long(), self._settings)
            found = self._rate(octave, outcome, is_screened=False)
        return self._as_partitions(found)

    def _saved(self, candidate: Candidate) -> float:
        return self._trivial.plain - candidate.length

    def _as_partitions(self, found: Candidate) -> Partitions:
        positions = self._screening.positions if self._screening else None
        labels = found.labels if positions is None else project([positions], found.labels)
        octaves, lengths = torch.tensor([[found.octave], [found.length]], dtype=torch.float64)
        return Partitions(
            octaves, lengths, torch.tensor([found.n_clusters]), torch.tensor([found.converged]), labels.long()
        )

    def _is_shortest(self, octave: float) -> bool:
        return self._best is not None and self._best.octave == octave

    def _scan_both_ways(self) -> None:
        self._follow(range(self._highest + 1))
        self._follow(range(0, LOWEST_OCTAVE - 1, -1))

    def _descend(self) -> None:
        """On a resolution path, going down is cheap and each step up is a whole run. It goes up while that pays."""
        top = self._first
        self._follow(range(top, LOWEST_OCTAVE - 1, -STRIDE), patience=1)
        while self._is_shortest(top) and top < self._highest and not self._is_flat(top, -1):
            top += STRIDE
            self._at(top)

    def _start_afresh_if_better(self) -> None:
        """Large and faint clusters do not show in fine ones, which are then noise. Only a run of its own finds them."""
        if self._best and self._saved(self._best) > CLEAR * self._quality.model.adjacency.nnz / 2:
            return
        on_path = self._tried
        self._tried = {}
        self._is_on_path = False
        if self._at(0).length < min(found.length for found in on_path.values()) or not self._has_structure:
            self._scan_both_ways()
        else:
            self._is_on_path = True
        self._tried = on_path | self._tried

    def _look_between(self, steps: Iterable[float]) -> None:
        for step in steps:
            if self._has_structure and self._best:
                centre = self._best.octave
                sides = [side for side in (-1, 1) if not self._is_flat(centre, side)]
                for side in sides:
                    if self._screening and (self._is_flat(centre, -1) or self._is_flat(centre, 1)):
                        return  # one partition holds over a range of resolutions
                    if self._is_shortest(centre):  # once one side is better, the other is not
                        self._at(centre + side * step)

    def _follow(self, octaves: Iterable[int], patience: int = PATIENCE) -> None:
        """Until the length has not fallen for so many steps."""
        shortest = math.inf
        stale = 0
        for length in (self._at(octave).length for octave in octaves):
            stale = 0 if length <= shortest else stale + 1
            shortest = min(shortest, length)
            if stale == patience:
                return

    def _run(self, octave: float) -> MultilevelResult:
        if self._screening and self._is_on_path:
            return self._screening.at(2.0**octave)
        settings = self._settings._replace(refine=False, max_iter=1) if self._screening else self._settings
        return _optimise(self._quality.at(2.0**octave), None, settings)

    def _rate(self, octave: float, outcome: MultilevelResult, is_screened: bool) -> Candidate:
        found = outcome.best
        length, cautious, modularity = self._describe(found.labels, found.top.model)
        candidate = Candidate(octave, length, found.labels.int(), outcome.converged, found.top.n_nodes, is_screened)
        self._tried[octave] = candidate
        if candidate.n_clusters > self._n_components and modularity > MIN_MODULARITY:
            if self._best is None or length < self._best.length:
                self._best = candidate
            self._has_structure |= cautious < self._trivial.cautious + DECISIVE
        return candidate

    def _is_flat(self, centre: float, side: int) -> bool:
        """Whether the next resolution tried on that side did as well, so that nothing better lies between."""
        beyond = [octave for octave in self._tried if side * (octave - centre) > 0]
        if not beyond:
            return False
        own = self._tried[centre]
        nearest = self._tried[min(beyond, key=lambda octave: abs(octave - centre))]
        return abs(nearest.length - own.length) <= (SCREENING_FLAT if self._screening else FLAT) * self._saved(own)


def _optimise(quality: QualityFunction, start: Tensor | None, settings: Settings) -> MultilevelResult:
    moved = first_moves(quality, start, settings.refine, settings.seed)
    return finish_run(quality, moved, settings, from_singles=start is None)
