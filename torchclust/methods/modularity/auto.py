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

    def length_at(octave: float) -> float:
        nonlocal best, has_structure
        if octave not in lengths:
            scaled = quality._replace(penalty=quality.penalty * 2**octave)
            labels = optimise(adjacency, scaled, None, True, PASSES, TOLERANCE, seed)[1].levels[-1]
            lengths[octave], cautious, modularity = describe(labels)
            # The model can also describe clusters that avoid each other, which are no communities.
            if int(labels.max()) >= n_components and modularity > 1e-9:
                best = min(best, (lengths[octave], octave, labels), key=lambda found: found[0])
                has_structure |= cautious < trivial.cautious + DECISIVE
            bar.update()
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
        for step in (0.5, 0.25):
            if has_structure and (centre := best[1]) is not None:
                length_at(centre - step)
                length_at(centre + step)
    length, octave_chosen, labels = best if has_structure else (trivial.plain, None, whole)
    return Clustering.from_labels(
        graph,
        labels,
        details={"description_length": {2.0**octave: length for octave, length in sorted(lengths.items())}},
        resolution=None if octave_chosen is None else 2.0**octave_chosen,
        nats_saved=trivial.plain - length,
        iterations=len(lengths),
    )
