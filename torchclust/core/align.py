"""Matching labels to nodes, by name where they have names."""

from collections.abc import Hashable, Mapping, Sequence, Set
from typing import Any

from torch import Tensor

from .clustering import Clustering
from .convert import is_table
from .errors import InputError
from .labels import as_labels
from .origin import Door, Origin


def named(labels: Any) -> Mapping[Hashable, Any] | None:
    """The label of each node name; None for a bare sequence of labels."""
    if isinstance(labels, Clustering):
        return labels.to_dict()
    if is_table(labels) and type(labels).__name__ != "Series":
        return _in_table(labels)
    if isinstance(labels, list | tuple) and labels and all(isinstance(part, Set | list) for part in labels):
        label_of = {name: label for label, members in enumerate(labels) for name in members}
        if len(label_of) < sum(len(set(members)) for members in labels):
            raise InputError("the sets of nodes overlap: put each node in exactly one")
        return label_of
    return labels if isinstance(labels, Mapping) else None


def _in_table(table: Any) -> dict[Hashable, Hashable]:
    from .tabular.foreign import as_frame
    from .tabular.labels import label_of_each, labelled_nodes

    origin = Origin("the table of labels", Door())
    return label_of_each(origin, labelled_nodes(as_frame(table, origin)))


def _by_text(label_of: Mapping[Hashable, Any], names: Sequence[Hashable]) -> Mapping[Hashable, Any]:
    """Names that come back from a file are text, so "7" finds 7 where nothing else does."""
    if all(name in label_of for name in names):
        return label_of
    label_of_text = {str(name): label for name, label in label_of.items()}
    texts = list(map(str, names))
    if len(label_of_text) < len(label_of) or len(set(texts)) < len(texts) or not label_of_text.keys() >= set(texts):
        return label_of
    name_of = dict(zip(texts, names, strict=True))
    return {name_of.get(text, text): label for text, label in label_of_text.items()}


def index_of(labels: Any) -> list[Hashable] | None:
    """The names in the index of a pandas Series; None if it only counts the rows, or if this is no Series."""
    if type(labels).__name__ != "Series" or not hasattr(labels, "index") or not labels.index.is_unique:
        return None
    counts_rows = (getattr(labels.index, "start", None), getattr(labels.index, "step", None)) == (0, 1)
    return None if counts_rows else labels.index.tolist()


def _by_index(labels: Any, names: Sequence[Hashable]) -> Any:
    """A Series whose index names the nodes, as a mapping. One indexed by anything else goes by position."""
    if (index := index_of(labels)) is None:
        return labels
    name_of = {str(name): name for name in names}  # names from a file are text
    n_known = sum(str(name) in name_of for name in index)
    if n_known < len(index) and (not n_known or isinstance(names, range)):
        return labels
    return {name_of.get(str(name), name): label for name, label in zip(index, labels.tolist(), strict=True)}


def named_by(labels: Any, names: Sequence[Hashable]) -> Mapping[Hashable, Any] | None:
    """As `named`, and also for a Series whose index holds these names."""
    return named(_by_index(labels, names))


def aligned(labels: Any, names: Sequence[Hashable]) -> Tensor:
    """Label codes in the order of `names`."""
    in_order = isinstance(labels, Clustering) and (labels._names is names or labels._names == names)
    label_of = None if in_order else named_by(labels, names)
    if label_of is not None:
        label_of = _by_text(label_of, names)
        try:
            labels = [label_of[name] for name in names]
        except KeyError as error:
            example = next(iter(label_of), None)
            raise InputError(
                f"node {error.args[0]!r} has no label (the labelled nodes look like {example!r}): label every node"
            ) from None
        if len(label_of) > len(names):
            raise InputError(f"{len(label_of):,} nodes are labelled, for {len(names):,} nodes: label the same nodes")
    codes = as_labels(labels)
    if len(codes) != len(names):
        raise InputError(f"labels has {len(codes):,} entries for {len(names):,} nodes: give one for each node")
    return codes
