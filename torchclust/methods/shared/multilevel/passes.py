"""The loop of Louvain and Leiden: move the nodes, refine the clusters, aggregate, and repeat on the smaller graph."""

from torch import Tensor

from torchclust.core.labels import connected_parts, within_components
from torchclust_kernels.modularity.local_moving import (
    MAX_SWEEPS,
    NullModelGraph,
    Supernodes,
    number_groups,
    refine_clusters,
)
from torchclust_kernels.primitives.random import derive
from torchclust_kernels.primitives.serial import count_different, singles
from torchclust_kernels.sparse import Csr

from .placement import localised, on_host_if_small
from .quality import QualityFunction
from .results import MultilevelResult, Pass, Settings, project

# Leiden's first level is at a higher resolution, so that no cluster swallows others before they have formed.
OPENING_SWEEPS = 8
OPENING_RESOLUTION = 2
# A graph with more entries is worth some haste. Its opening is shorter, and leaves clusters so small that they
# need no refinement. Nor do those of the level above.
HASTY_ENTRIES = 1 << 20
HASTY_OPENING_SWEEPS = 3
ROUGH_LEVELS = 2
# A pass is then given up if its first level moves a share of the nodes that is under so many times the tolerance:
# it would gain a fraction of that. A pass with rough levels leaves more to gain.
FEW_MOVES = 1.5
FEW_MOVES_AFTER_ROUGH = 0.2
# A refinement that merges less than this share of the linked nodes is not worth a level: whole clusters merge instead.
MIN_MERGED = 0.2


def optimise(quality: QualityFunction, labels: Tensor | None, settings: Settings) -> MultilevelResult:
    """Passes from these labels, or from single nodes, until one gains too little."""
    if labels is not None and not settings.refine:  # no move of Louvain's would part two components
        labels = within_components(quality.model.adjacency, labels)
    moved = first_moves(quality, labels, settings.refine, derive(settings.seed, 0))
    quality, moved, positions = localised(quality, moved)
    return finish_run(quality, moved, settings, from_singles=labels is None).seen_from(positions)


def finish_pass(quality: QualityFunction, moved: Tensor, refine: bool, seed: int, n_rough: int = 0) -> Pass:
    """The levels of one pass, after its `first_moves`."""
    merges: list[Tensor] = []
    quality, labels = on_host_if_small(quality, moved)
    while True:
        assert labels is not None
        # Refine: Leiden splits each cluster into connected subcommunities. Louvain takes the clusters as they are.
        if len(merges) < n_rough:
            supernodes = _connected(quality.model, labels)
        else:
            supernodes = _refined(quality.model, labels, refine, derive(seed, len(merges)))
        if supernodes.n_clusters == quality.n_nodes:
            break
        # Aggregate: each becomes one node, which starts in the cluster that it came from.
        merges.append(supernodes.of_node)
        start = supernodes.labels if supernodes.n_clusters < len(supernodes.labels) else None
        quality, start = on_host_if_small(quality.aggregated(supernodes), start)
        # Move: nodes change their clusters while that raises the quality.
        labels = quality.moved(start, derive(seed, len(merges)), MAX_SWEEPS)
    clusters = project(merges, singles(quality.n_nodes, quality.model.device))
    return Pass(merges, clusters.to(moved.device), quality, quality.of_singles())


def one_pass(quality: QualityFunction, labels: Tensor | None, refine: bool, seed: int) -> Pass:
    return finish_pass(quality, first_moves(quality, labels, refine, seed), refine, seed)


def finish_run(quality: QualityFunction, moved: Tensor, settings: Settings, from_singles: bool) -> MultilevelResult:
    """All that follows the `first_moves` of the first pass."""
    is_rough = from_singles and settings.refine and _is_hasty(quality)
    first = finish_pass(quality, moved, settings.refine, derive(settings.seed, 0), ROUGH_LEVELS if is_rough else 0)
    return until_converged(quality, MultilevelResult(first, first, 1, False), settings, is_rough)


def until_converged(
    quality: QualityFunction, outcome: MultilevelResult, settings: Settings, is_rough: bool = False
) -> MultilevelResult:
    """Further passes, until one gains at most the tolerated share of the quality."""
    first, best, passes, converged = outcome
    while passes < settings.max_iter and not converged:
        seed = derive(settings.seed, passes)
        moved = first_moves(quality, best.labels, settings.refine, seed)
        few = FEW_MOVES_AFTER_ROUGH if is_rough and passes == 1 else FEW_MOVES
        if _is_hasty(quality) and count_different(moved, best.labels) < few * settings.tolerance * len(moved):
            return MultilevelResult(first, best, passes, True)
        last = finish_pass(quality, moved, settings.refine, seed)
        passes += 1
        converged = settings.tolerates(last.score - best.score, last.score)
        if last.score >= best.score:  # nodes that move together can lose
            best = last
            first = last if settings.refine else first
    return MultilevelResult(first, best, passes, converged)


def leiden_labels(adjacency: Csr, seed: int, passes: int = 5) -> Tensor:
    """Plain Leiden, for the methods that start from it."""
    settings = Settings(refine=True, max_iter=passes, tolerance=0.01, seed=seed)
    return optimise(QualityFunction.modularity(adjacency), None, settings).best.labels


def first_moves(quality: QualityFunction, labels: Tensor | None, refine: bool, seed: int) -> Tensor:
    """The moves of a pass's first level."""
    placed, labels = on_host_if_small(quality, labels)
    if labels is None and refine:
        n_sweeps = HASTY_OPENING_SWEEPS if _is_hasty(quality) else OPENING_SWEEPS
        labels = placed.at(OPENING_RESOLUTION).moved(None, seed, n_sweeps)
        if count_different(labels, singles(len(labels), labels.device)):
            return labels.to(quality.model.device)
    return placed.moved(labels, seed, MAX_SWEEPS).to(quality.model.device)


def _is_hasty(quality: QualityFunction) -> bool:
    return quality.model.adjacency.nnz > HASTY_ENTRIES


def _refined(model: NullModelGraph, labels: Tensor, refine: bool, seed: int) -> Supernodes:
    if not refine:
        return number_groups(labels, labels, model.sizes)
    supernodes = number_groups(refine_clusters(model, labels, seed), labels, model.sizes)
    if supernodes.n_clusters == len(labels) or not _merges_little(model.adjacency, len(supernodes.labels)):
        return supernodes
    return _connected(model, labels)


def _connected(model: NullModelGraph, labels: Tensor) -> Supernodes:
    """Whole clusters, each split only where nothing links it."""
    adjacency = model.adjacency
    components = connected_parts(adjacency.keep(adjacency.values > 0) if model.has_negatives else adjacency, labels)
    return number_groups(components, components, model.sizes)


def _merges_little(adjacency: Csr, n_supernodes: int) -> bool:
    n_merged = adjacency.n_rows - n_supernodes
    if n_merged >= MIN_MERGED * adjacency.n_rows:
        return False
    return n_merged <= MIN_MERGED * int(adjacency.lengths().count_nonzero())
