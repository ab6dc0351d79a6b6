"""The default method: Leiden at the resolution whose partition describes the graph most briefly."""

import math

from torch import Tensor

from torchclust.core.clustering import Clustering
from torchclust.core.graph import Graph
from torchclust.core.labels import compact, component_labels
from torchclust.core.method import method
from torchclust.core.options import Seed
from torchclust.core.progress import progress_bar

from .description_length import Describer
from .multilevel import Quality, optimise

LOWEST_OCTAVE, PATIENCE = -4, 2
PASSES, TOLERANCE = 4, 0.01
# In a graph with more entries, chance evens out: one Louvain pass rates a resolution, and Leiden finishes the winner.
SCOUTED_ENTRIES = 500_000
FLAT = 1e-4  # as a share of the nats saved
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
    adjacency, describe = graph._adjacency, Describer(graph._adjacency)
    quality = Quality.of(graph, "modularity", 1)
    whole, n_components = compact(component_labels(adjacency))
    lengths: dict[float, float] = {}
    trivial = describe(whole)
    best: tuple[float, float | None, Tensor] = (math.inf, None, whole)
    has_structure = False

    is_scouted = adjacency.nnz > SCOUTED_ENTRIES

    def attempt(octave: float, start: Tensor | None, is_thorough: bool) -> None:
        nonlocal best, has_structure
        scaled = quality._replace(penalty=quality.penalty * 2**octave)
        passes = PASSES if is_thorough else 1
        labels = optimise(adjacency, scaled, start, is_thorough, passes, TOLERANCE, seed)[1].levels[-1]
        lengths[octave], cautious, modularity = describe(labels)
        # The model can also describe clusters that avoid each other, which are no communities.
        if int(labels.max()) >= n_components and modularity > 1e-9:
            best = min(best, (lengths[octave], octave, labels), key=lambda found: found[0])
            has_structure |= cautious < trivial.cautious + DECISIVE
        bar.update()

    def length_at(octave: float) -> float:
        if octave not in lengths:
            attempt(octave, None, not is_scouted)
        return lengths[octave]

    with progress_bar(progress, "auto", unit="resolution") as bar:
        # Past the number of edges, the resolution leaves every node alone.
        for octaves in (range(adjacency.nnz.bit_length()), range(0, LOWEST_OCTAVE - 1, -1)):
            shortest, stale = math.inf, 0
            for octave in octaves:
                stale = 0 if length_at(octave) <= shortest else stale + 1
                shortest = min(shortest, length_at(octave))
                if stale == PATIENCE:
                    break
            if is_scouted and (best[1] or 0) >= PATIENCE:  # the lengths already rise towards the lower ones
                break
        for step in (0.5, 0.25):
            if has_structure and (centre := best[1]) is not None:
                for side in [side for side in (-1, 1) if not _is_flat(lengths, centre, side, trivial.plain)]:
                    length_at(centre + side * step)
        if is_scouted and (winner := best[1]) is not None:
            start, best, has_structure = best[2], (math.inf, None, whole), False
            attempt(winner, start, True)
    length, octave_chosen, labels = best if has_structure else (trivial.plain, None, whole)
    return Clustering.from_labels(
        graph,
        labels,
        details={"description_length": {2.0**octave: length for octave, length in sorted(lengths.items())}},
        resolution=None if octave_chosen is None else 2.0**octave_chosen,
        nats_saved=trivial.plain - length,
        iterations=len(lengths),
    )


def _is_flat(lengths: dict[float, float], centre: float, side: int, unsaved: float) -> bool:
    """Whether the next resolution tried on that side did as well, so that nothing better lies between."""
    beyond = [octave for octave in lengths if side * (octave - centre) > 0]
    if not beyond:
        return False
    nearest = min(beyond, key=lambda octave: abs(octave - centre))
    return abs(lengths[nearest] - lengths[centre]) <= FLAT * (unsaved - lengths[centre])
