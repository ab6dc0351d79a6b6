"""Nodes and edges gathered one at a time."""

from collections.abc import Hashable, Sequence

import numpy as np

from torchclust.core.edges import Edges
from torchclust.tables import column_names
from torchclust.tables.numbers import is_number, warn_of_missing_weights
from torchclust.tables.origin import Request
from torchclust.tables.weight_semantics import FOR_DISSIMILARITIES, ways_to_transform

from ..source.file import Source

ListedEdge = tuple[str, str, dict[str, str], int]  # two ids, the attributes and the line


class EdgeCollector:
    """For formats that are parsed in Python."""

    def __init__(self, source: Source, request: Request) -> None:
        self._source = source
        self._request = request
        self._position: dict[str, int] = {}
        self._labels: list[str | None] = []
        self.attributes: list[dict[str, str]] = []  # of each node
        self._ends: list[int] = []
        self._weights: list[float] = []
        self._lines: list[int] = []
        self._weightless: list[int] = []

    def add_node(self, name: str, label: str | None = None, attributes: dict[str, str] | None = None) -> int:
        if name not in self._position:
            self._position[name] = len(self._position)
            self._labels.append(label)
            self.attributes.append(attributes or {})
        return self._position[name]

    def add_arc(self, one: int, other: int, weight: str | None, line: int) -> None:
        if not weight or self._request.weight is None:
            self._weightless.append(line)
            weight = "1"
        try:
            self._weights.append(float(weight.replace(",", ".") if self._request.decimal == "," else weight))
        except ValueError:
            message = f"the weight {weight!r:.60} is not a number: mend it, or pass decimal=',' or weight=None"
            raise self._source.error(message, line) from None
        self._ends += (one, other)
        self._lines.append(line)

    def edges(self, names: Sequence[Hashable] | None = None, default_is_one: bool = False) -> Edges:
        """`default_is_one` says that the format itself gives an edge without a weight the weight 1."""
        has_weights = len(self._weightless) < len(self._lines)
        if has_weights and self._weightless and not default_is_one:
            warn_of_missing_weights(self._source, len(self._weightless), self._weightless[0])
        names = self.names() if names is None else names
        ends = np.array(self._ends, np.int32).reshape(-1, 2)
        return Edges(ends[:, 0], ends[:, 1], np.array(self._weights) if has_weights else None, names, self._lines)

    def names(self) -> list[Hashable]:
        ids = list(self._position)
        if (title := self._request.node_names) is None:
            return labels_or_ids(self._source, ids, self._labels)
        names = [node.get(title) for node in self.attributes] if title != "id" else ids
        if not all(names) or len(set(names)) < len(names):
            usable = ", ".join(map(repr, ["id", *self._naming_attributes()]))
            raise self._source.error(f"node_names={title!r} does not give each node a name of its own: use {usable}")
        return list(names)

    def hint_at_names(self) -> None:
        """For a file whose ids only count the nodes, as igraph's do."""
        are_counted = all(name in (f"n{position}", str(position)) for name, position in self._position.items())
        for title in self._naming_attributes() if are_counted and self._request.node_names is None else []:
            if (
                column_names.plain(title) in ("name", "label", "nxname")
                and self.attributes[0][title] not in self._position
            ):
                self._source.assume(
                    f"the nodes are named by their ids, such as {next(iter(self._position))!r}; pass "
                    f"node_names={title!r} for names such as {self.attributes[0][title]!r:.40}, or node_names='id'"
                )
                return

    def _naming_attributes(self) -> list[str]:
        first = self.attributes[0] if self.attributes else {}
        return [
            title
            for title in first
            if len({node.get(title) for node in self.attributes} - {None, ""}) == len(self.attributes)
        ]

    def from_attributes(self, edges: Sequence[ListedEdge], default_is_one: bool = False) -> Edges:
        """After the nodes have been added."""
        title = self._weight_title(list({title: None for _, _, fields, _ in edges for title in fields}), edges)
        if missing := [(name, line) for *ends, _, line in edges for name in ends if name not in self._position]:
            self._source.assume(
                f"{self._source.unit} {missing[0][1]} names the node {missing[0][0]!r}, which is not declared; "
                "such nodes were added"
            )
        for one, other, fields, line in edges:
            weight = None if title is None else fields.get(title)
            self.add_arc(self.add_node(one), self.add_node(other), weight, line)
        return self.edges(default_is_one=default_is_one)._replace(title=title)

    def _weight_title(self, keys: list[str], edges: Sequence[ListedEdge]) -> str | None:
        asked = self._request.weight
        if asked is None:
            return None
        column = column_names.find_column(
            keys, column_names.SIMILARITIES if asked == "auto" else [column_names.plain(asked)]
        )
        if column is None and asked == "auto" and self._request.transform in FOR_DISSIMILARITIES:
            column = column_names.first_titled(keys, column_names.is_dissimilarity)
        if column is not None:
            return keys[column]
        if asked != "auto":
            raise self._source.error(f"weight={asked!r} is not an attribute of its edges: they have {keys or 'none'}")
        for title in keys:
            if not column_names.is_bookkeeping(title) and is_number(edges[0][2].get(title, "")):
                way = ways_to_transform(title) if column_names.is_dissimilarity(title) else f"pass weight={title!r}"
                self._source.assume(f"the edges' attribute {title!r} holds numbers and was ignored; {way} to use it")
        return None


def labels_or_ids(source: Source, ids: Sequence[str], labels: Sequence[str | None]) -> list[Hashable]:
    """Nodes are named by their labels if each has one of its own, and else by their ids."""
    if all(labels) and len(set(labels)) == len(labels):
        return list(labels)
    if any(labels):
        source.notes.append("named the nodes by id, since their labels repeat or are missing")
    return list(ids)
