"""The default method: Leiden at the resolution whose partition describes the graph most briefly."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor
from tqdm import tqdm

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import connected_parts
from torchclust.core.method import method
from torchclust.core.options import Seed
from torchclust.core.progress import progress_bar
from torchclust_kernels.moves import number_groups

from .description_length import Describer
from .ladder import LEAST_ENTRIES, Ladder
from .multilevel import Pass, Settings, climb_on, down, first_moves, one_pass
from .quality import Quality

LOWEST_OCTAVE, PATIENCE = -4, 2
PASSES, TOLERANCE = 4, 0.01
# In a graph with more entries, chance evens out: one Louvain pass rates a resolution, and Leiden finishes the winner.
SCOUTED_ENTRIES, SCOUTS_CALM = LEAST_ENTRIES, 0.02
# The scouts start where one edge does not merge two clusters of this many edge ends each.
FIRST_VOLUME, STRIDE = 90, 2
CLEAR = 1.5  # nats saved for each edge, which clusters built from noise cannot reach
FLAT, SCOUTS_FLAT = 1e-4, 1e-3  # as a share of the nats saved
# "No structure" needs odds of a thousand to one, which a graph of a few edges cannot give for either answer.
DECISIVE = math.log(1000)


@method
def auto(graph: Graph, *, seed: Seed = 0, progress: bool = False) -> Clustering:
    """The default: needs no tuning, finds small communities in large graphs, and none in random ones.

    `info["resolution"]` is the resolution chosen, or None if the graph shows no structure beyond its
    components. `details["description_length"]` holds the length, in nats, at each resolution tried.

    Args:
        seed: Decides the order of the nodes.
        progress: Show a progress bar.
    """
    is_scouted = graph._adjacency.nnz > SCOUTED_ENTRIES
    with progress_bar(progress, "auto", unit="resolution") as bar:
        search = _Search(graph, is_scouted, seed, bar)
        if is_scouted:
            search.descend()
            search.start_afresh_if_better()
            search.look_between((1, 0.5))
            search.finish()
        else:
            search.climb_both_ways()
            search.look_between((0.5, 0.25))
    length, octave, labels = search.best if search.has_structure else (search.trivial.plain, None, search.whole)
    return Clustering.from_labels(
        graph,
        labels if search.places is None else down([search.places], labels),
        details={"description_length": {2.0**octave: length for octave, length in sorted(search.lengths.items())}},
        resolution=None if octave is None else 2.0**octave,
        nats_saved=search.trivial.plain - length,
        iterations=len(search.lengths),
    )


class _Search:
    """Resolutions are counted in octaves from 1."""

    def __init__(self, graph: Graph, is_scouted: bool, seed: int, bar: tqdm) -> None:
        self._quality, self._settings = Quality.of(graph, "modularity"), Settings(True, PASSES, TOLERANCE, seed)
        hasty = self._quality._replace(calm=SCOUTS_CALM)
        self._scouts = Ladder(hasty, Settings(False, 1, TOLERANCE, seed)) if is_scouted else None
        self._bar, self.places = bar, None
        self._is_on_ladder = is_scouted
        # Past the number of edges, the resolution leaves every node alone.
        self._highest = graph._adjacency.nnz.bit_length() - 1
        self._first = max(round(math.log2(graph._adjacency.nnz / FIRST_VOLUME**2)), 0) if is_scouted else 0
        self.lengths: dict[float, float] = {}

        found = self._run(self._first)
        if self._scouts:
            self._quality, self.places = self._quality.on(self._scouts.quality.problem), self._scouts.places
        self._describe, clusters = Describer(self._quality.problem), found.top.problem
        pieces = connected_parts(clusters.adjacency, torch.zeros_like(clusters.sizes[0]))
        components = number_groups(pieces, pieces, clusters.sizes)
        self.whole, self._n_components = down([found.labels], components.of_node), components.n_clusters
        self.trivial = self._describe(self.whole, found.top.merged(components).problem)
        self.best: tuple[float, float | None, Tensor] = (math.inf, None, self.whole)
        self.has_structure = False
        self._rate(self._first, found)

    def climb_both_ways(self) -> None:
        self._follow(range(self._highest + 1))
        self._follow(range(0, LOWEST_OCTAVE - 1, -1))

    def descend(self) -> None:
        """On a ladder, going down is cheap and each step up is a whole run. So it goes up only while that pays."""
        top = self._first
        self._follow(range(top, LOWEST_OCTAVE - 1, -STRIDE), patience=1)
        while self.best[1] == top < self._highest and not self._is_flat(top, -1):
            top += STRIDE
            self._length_at(top)

    def start_afresh_if_better(self) -> None:
        """Large and faint clusters do not show in fine ones, which are then noise. Only a run of its own finds them."""
        if self.trivial.plain - self.best[0] > CLEAR * self._quality.problem.adjacency.nnz / 2:
            return
        on_ladder, self.lengths, self._is_on_ladder = self.lengths, {}, False
        if self._length_at(0) < min(on_ladder.values()) or not self.has_structure:
            self.climb_both_ways()
        else:
            self._is_on_ladder = True
        self.lengths = on_ladder | self.lengths

    def look_between(self, steps: Iterable[float]) -> None:
        for step in steps:
            if self.has_structure and (centre := self.best[1]) is not None:
                sides = [side for side in (-1, 1) if not self._is_flat(centre, side)]
                if self._scouts and len(sides) < 2:  # one partition holds over a range of resolutions
                    return
                for side in sides:
                    if self.best[1] == centre:  # once one side is better, the other is not
                        self._length_at(centre + side * step)

    def finish(self) -> None:
        """Leiden, from the scouts' best."""
        _, octave, labels = self.best
        if octave is not None:
            self.best, self.has_structure = (math.inf, None, self.whole), False
            self._rate(octave, self._thorough(octave, labels))

    def _follow(self, octaves: Iterable[int], patience: int = PATIENCE) -> None:
        """Until the length has not fallen for so many steps."""
        shortest, stale = math.inf, 0
        for length in map(self._length_at, octaves):
            shortest, stale = min(shortest, length), 0 if length <= shortest else stale + 1
            if stale == patience:
                return

    def _length_at(self, octave: float) -> float:
        if octave not in self.lengths:
            self._rate(octave, self._run(octave))
        return self.lengths[octave]

    def _run(self, octave: float) -> Pass:
        if self._scouts is None:
            return self._thorough(octave, None)
        if self._is_on_ladder:
            return self._scouts.at(2.0**octave).best
        return one_pass(self._quality.at(2.0**octave), None, False, self._settings.seed)

    def _thorough(self, octave: float, start: Tensor | None) -> Pass:
        quality = self._quality.at(2.0**octave)
        return climb_on(quality, first_moves(quality, start, True, self._settings.seed), self._settings).best

    def _rate(self, octave: float, found: Pass) -> None:
        self.lengths[octave], cautious, modularity = self._describe(found.labels, found.top.problem)
        # The model can also describe clusters that avoid each other, which are no communities.
        if found.top.problem.adjacency.n_rows > self._n_components and modularity > 1e-9:
            self.best = min(self.best, (self.lengths[octave], octave, found.labels), key=lambda rated: rated[0])
            self.has_structure |= cautious < self.trivial.cautious + DECISIVE
        self._bar.update()

    def _is_flat(self, centre: float, side: int) -> bool:
        """Whether the next resolution tried on that side did as well, so that nothing better lies between."""
        beyond = [octave for octave in self.lengths if side * (octave - centre) > 0]
        if not beyond:
            return False
        nearest, length = min(beyond, key=lambda octave: abs(octave - centre)), self.lengths[centre]
        share = SCOUTS_FLAT if self._scouts else FLAT
        return abs(self.lengths[nearest] - length) <= share * (self.trivial.plain - length)
