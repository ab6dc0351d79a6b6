"""`explain_clusters`."""

import os
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import scipy.stats

from torchclust._method import running
from torchclust.convert.align import named
from torchclust.convert.graphs import is_table
from torchclust.core.clustering import Clustering
from torchclust.core.labels import is_missing
from torchclust.core.naming import NodeIndex
from torchclust.explain.search import Ranking, Search
from torchclust.explain.terms import Terms, as_words
from torchclust.io.ontology.read import Ontology, read_annotations, read_ontology
from torchclust.tables.foreign import as_frame
from torchclust.tables.origin import EntryPoint, Origin
from torchclust.tables.terms import terms_of_nodes
from torchclust.utils.errors import InputError, warn
from torchclust.utils.options import Count, Fraction, checked
from torchclust.utils.table import Table

COLUMNS = [
    "cluster",
    "terms",
    "ids",
    "size",
    "positives",
    "covered",
    "precision",
    "lift",
    "p_value",
    "p_corrected",
]
MIN_MATCHED = 0.1
MOSTLY_MATCHED = 0.8


@checked
def explain_clusters(
    result: Any,
    ontology: Any = None,
    annotations: Any = None,
    *,
    ranking: Ranking = "likelihood",
    beam_size: Count = 30,
    depth: Count = 10,
    min_support: Fraction = 0.01,
    alpha: Fraction = 0.05,
    fdr: Fraction = 0.1,
    correction: Literal["fdr", "bonferroni"] = "fdr",
    min_cluster_size: Count = 3,
) -> Table:
    """For each cluster, conjunctions of terms that hold for its members far more often than for other nodes.

    After Škrlj, Kralj and Lavrač, "CBSSD: community-based semantic subgroup discovery".

    Args:
        result: A `Clustering`, or a mapping or Series from node name to cluster.
        ontology: The path of an OBO, OWL or RDF file; None takes the terms as they are, with no hierarchy.
        annotations: The path of a GAF file or of a table of nodes and terms; a mapping from node to its terms, or
            to a mapping of attributes; or such a table of pandas, polars or Arrow.
        ranking: What the search raises and the rows go by: a likelihood ratio, which weighs precision against
            cover; lift, which favours narrow, pure rules; or weighted relative accuracy, which favours wide ones
            and is then a last column, `wracc`.
        beam_size: How many rules a cluster keeps.
        depth: The most refinements of a rule.
        min_support: The least share of a cluster that a rule must cover, and at least two members.
        alpha: The highest raw p-value reported.
        fdr: The highest corrected p-value reported.
        correction: Benjamini and Hochberg's false discovery rate, or Bonferroni's.
        min_cluster_size: Smaller clusters are not explained.

    Returns:
        A table with a row for each significant rule, best first in each cluster: the `terms` and their `ids`; the
        cluster's `size`; the members (`positives`) and all nodes (`covered`) that the rule holds for; `precision`;
        `lift`; and Fisher's one-sided `p_value`, raw and corrected for every rule tried. Only nodes that have
        annotations count. `info` says how many those are.

    Examples:
        >>> import networkx as nx
        >>> import torchclust as tc
        >>> floors = {node: {"floor": node // 8} for node in range(32)}
        >>> tc.explain_clusters(tc.leiden(nx.ring_of_cliques(4, 8)), annotations=floors)["terms"][0]
        ('floor=0',)
    """
    if (label_of := named(result)) is None or annotations is None:
        raise InputError("explain_clusters needs a Clustering (or a mapping from node to cluster) and annotations=")
    label_of = {name: label for name, label in label_of.items() if not is_missing(label)}
    hierarchy = as_ontology(ontology)
    terms_of, n_unknown = _matched(list(label_of), as_terms(annotations, label_of), hierarchy)
    members: dict[Any, int] = {}
    for node, name in enumerate(terms_of):
        members[label_of[name]] = members.get(label_of[name], 0) | 1 << node
    clusters = sorted(
        (label for label, bits in members.items() if bits.bit_count() >= min_cluster_size),
        key=lambda label: (str(type(label)), label),
    )
    terms = Terms.of(list(terms_of.values()), hierarchy.parents)
    n_nodes = len(terms_of)

    device = result.labels.device if isinstance(result, Clustering) else as_words([], 1).device
    search = Search(as_words(terms.covers, n_nodes).to(device), n_nodes, beam_size, depth, min_support, ranking)
    rows = []
    n_tried = 0
    with running("explain_clusters", device) as record:
        size = search.clusters_per_block()
        for start in range(0, len(clusters) if terms.ids else 0, size):
            block = clusters[start : start + size]
            rules, tried = search.run(as_words([members[label] for label in block], n_nodes).to(device))
            n_tried += tried
            columns = (field.tolist() for field in (rules.clusters, rules.terms, rules.positives, rules.covered))
            for index, used, positives, covered in zip(*columns, strict=True):
                label = block[index]
                ids = _essential([term for term in used if term >= 0], terms)
                row = {"cluster": label, "terms": tuple(hierarchy.names.get(term, term) for term in ids), "ids": ids}
                rows.append(row | _measures(members[label].bit_count(), positives, covered, n_nodes, ranking))
    _add_p_values(rows, n_nodes, n_tried, correction)
    position = {label: index for index, label in enumerate(clusters)}
    rows = sorted(
        (row for row in rows if row["p_value"] <= alpha and row["p_corrected"] <= fdr),
        key=lambda row: (position[row["cluster"]], -row.get(ranking, 0), row["p_value"]),
    )
    counts = {
        "nodes": len(label_of),
        "matched_nodes": n_nodes,
        "unknown_terms": n_unknown,
        "rules_tried": n_tried,
        "clusters_searched": len(clusters),
    }
    return Table(COLUMNS + ["wracc"] * (ranking == "wracc"), rows, record | counts)


def as_ontology(ontology: Any) -> Ontology:
    if ontology is None:
        return Ontology({}, {}, {})
    return ontology if isinstance(ontology, Ontology) else read_ontology(ontology)


def _measures(size: int, positives: int, covered: int, n_nodes: int, ranking: Ranking) -> dict[str, Any]:
    precision = positives / covered
    measures = {
        "size": size,
        "positives": positives,
        "covered": covered,
        "precision": precision,
        "lift": precision * n_nodes / size,
    }
    if ranking == "wracc":
        measures["wracc"] = (positives - covered * size / n_nodes) / n_nodes
    return measures


def _essential(used: list[int], terms: Terms) -> tuple[str, ...]:
    """Without the terms that a later, more specific one has made needless."""
    for term in used[:-1]:
        rest = -1
        for other in used:
            rest &= terms.covers[other] if other != term else -1
        used = [other for other in used if other != term] if not rest & ~terms.covers[term] else used
    return tuple(terms.ids[term] for term in used)


def _add_p_values(rows: list[dict[str, Any]], n_nodes: int, n_tried: int, correction: str) -> None:
    """Rules that were tried and dropped count as having p = 1, which can only make the correction stricter."""
    tables, which = np.unique(
        np.array([(row["positives"], row["size"], row["covered"]) for row in rows]).reshape(-1, 3),
        axis=0,
        return_inverse=True,
    )
    raw = scipy.stats.hypergeom.sf(tables[:, 0] - 1, n_nodes, tables[:, 1], tables[:, 2])[which.ravel()]
    corrected = raw * n_tried
    order = np.argsort(raw)
    if correction == "fdr":
        corrected[order] = np.minimum.accumulate((corrected[order] / np.arange(1, len(raw) + 1))[::-1])[::-1]
    for row, p_value, p_corrected in zip(rows, raw.tolist(), corrected.clip(max=1).tolist(), strict=True):
        row |= {"p_value": p_value, "p_corrected": p_corrected}


def as_terms(annotations: Any, names: Collection[Hashable]) -> Mapping[Any, Iterable[Any]]:
    if isinstance(annotations, str | os.PathLike) or hasattr(annotations, "readline"):
        return read_annotations(annotations, names)
    if is_table(annotations):
        return terms_of_nodes(as_frame(annotations, Origin("the annotations", EntryPoint())), names)
    if not isinstance(annotations, Mapping):
        raise InputError(
            f"annotations is a {type(annotations).__name__}: give a path, "
            "a mapping from node to terms, or a pandas table"
        )

    def terms(value: Any) -> Iterable[Any]:
        if isinstance(value, Mapping):
            return [f"{key}={item}" for key, item in value.items() if not is_missing(item)]
        return value if isinstance(value, Iterable) and not isinstance(value, str) else [value]

    return {name: terms(value) for name, value in annotations.items()}


def _matched(
    names: Sequence[Hashable], annotations: Mapping[Any, Iterable[Any]], ontology: Ontology
) -> tuple[dict[Hashable, set[str]], int]:
    """The current terms of each node that has any, and the number of terms that the ontology does not know."""
    given = {name: set(map(str, terms)) for name, terms in zip(names, _terms_of_each(names, annotations), strict=True)}
    given = {name: terms for name, terms in given.items() if terms}
    if len(given) < max(2, MIN_MATCHED * len(names)):
        stray = next((name for name in names if name not in given), None)
        raise InputError(
            f"only {len(given):,} of {len(names):,} nodes have annotations: "
            f"a node is named {stray!r}, and an annotated "
            f"name is {next(iter(annotations), None)!r}; use the same kind of name on both sides"
        )
    if len(given) < MOSTLY_MATCHED * len(names):
        warn(f"{len(given):,} of {len(names):,} nodes have annotations, and the rest are left out")
    if not ontology.names:
        return given, 0
    used = set().union(*given.values())
    current = {
        term: [term]
        if term in ontology.names
        else [new for new in ontology.aliases.get(term, ()) if new in ontology.names]
        for term in used
    }
    unknown = sorted(term for term in used if term not in ontology.names and term not in ontology.aliases)
    if 2 * len(unknown) > len(used):
        raise InputError(
            f"{len(unknown):,} of {len(used):,} terms are not in the ontology: "
            f"one is {unknown[0]!r}, and the ontology's look like "
            f"{next(iter(ontology.names))!r}; use the ontology that the annotations were made with, or none"
        )
    return {name: {new for term in terms for new in current[term]} for name, terms in given.items()}, len(unknown)


def _terms_of_each(names: Sequence[Hashable], annotations: Mapping[Any, Iterable[Any]]) -> list[Iterable[Any]]:
    """An annotated name that is no node may differ from one in case, but never serves two."""
    terms: list[Iterable[Any]] = [()] * len(names)
    unmatched = {}
    for name, position in zip(annotations, NodeIndex(names).locate(list(annotations)), strict=True):
        if position >= 0:
            terms[position] = annotations[name]
        else:
            unmatched[str(name).casefold()] = annotations[name]
    folded = [str(name).casefold() for name in names]
    counts = Counter(folded)
    return [
        own or (unmatched.get(text, ()) if counts[text] == 1 else ()) for own, text in zip(terms, folded, strict=True)
    ]
