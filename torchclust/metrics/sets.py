"""How well sets of nodes match a truth that may overlap, or cover only some nodes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from torchclust.core.align import index_of, named
from torchclust.core.clustering import Clustering
from torchclust.core.errors import InputError


def best_match_f1(found: Any, truth: Any) -> float:
    """The F1 score of each set with its best match on the other side, averaged over each side and then over both.

    This is the measure of Yang and Leskovec, "Overlapping community detection at scale". Nodes of which the truth
    says nothing are first taken out of the sets that were found. It is 1 for the same sets, and 0 for none in common.

    Args:
        found: Sets or lists of node names, which may overlap; or a `Clustering`, or labels in any other form.
        truth: The same; a mapping may also go from a group's name to its members.

    Examples:
        >>> import torchclust as tc
        >>> tc.metrics.best_match_f1([{"a", "b", "x"}, {"b", "c"}, {"y"}], [{"a", "b"}, {"b", "c"}])
        1.0
    """
    true_sets = _as_sets(truth, "truth")
    found_sets = _as_sets(found, "found")
    covered = set().union(*true_sets)
    if not covered:
        raise InputError("truth has no nodes: give at least one set that has some")
    if not any(members & covered for members in found_sets):  # names from a file are text
        true_sets = [{str(name) for name in members} for members in true_sets]
        found_sets = [{str(name) for name in members} for members in found_sets]
        covered = set().union(*true_sets)
    found_sets = [inside for members in found_sets if (inside := members & covered)]
    if not found_sets:
        return 0.0
    place_of = {name: place for place, name in enumerate(covered)}
    ours = _incidence(found_sets, place_of)
    theirs = _incidence(true_sets, place_of)
    shared = (ours @ theirs.T).tocoo()
    scores = 2 * shared.data / (np.diff(ours.indptr)[shared.row] + np.diff(theirs.indptr)[shared.col])
    return (_mean_best(scores, shared.row, len(found_sets)) + _mean_best(scores, shared.col, len(true_sets))) / 2


def _mean_best(scores: np.ndarray, owners: np.ndarray, count: int) -> float:
    best = np.zeros(count)
    np.maximum.at(best, owners, scores)
    return float(best.mean())


def _incidence(sets: list[set[Hashable]], place_of: dict[Hashable, int]) -> Any:
    import scipy.sparse

    places = [place_of[name] for members in sets for name in members]
    starts = np.cumsum([0, *map(len, sets)])
    return scipy.sparse.csr_array((np.ones(len(places)), places, starts), shape=(len(sets), len(place_of)))


def _as_sets(groups: Any, what: str) -> list[set[Hashable]]:
    if isinstance(groups, Clustering):
        return groups.communities()
    if isinstance(groups, str) or not (isinstance(groups, Iterable) or hasattr(groups, "columns")):
        raise InputError(f"{what} is a {type(groups).__name__}: give a list of sets of node names, or a Clustering")
    label_of = named(groups) if hasattr(groups, "columns") or isinstance(groups, Mapping) else None
    items = list(label_of.values()) if label_of else groups.tolist() if hasattr(groups, "tolist") else list(groups)
    if all(isinstance(item, Iterable) and not isinstance(item, str) for item in items):
        return [members for item in items if (members := set(item.tolist() if hasattr(item, "tolist") else item))]
    members_of: dict[Hashable, set[Hashable]] = {}
    for name, label in zip(label_of or index_of(groups) or range(len(items)), items, strict=True):
        members_of.setdefault(label, set()).add(name)
    return list(members_of.values())
