"""Ontologies, and the annotations of nodes in GAF or a table."""

import io
from collections import defaultdict
from typing import Any

from torchclust.core.columns import find_column, plain
from torchclust.core.errors import require

from .edges import Request
from .hierarchy import Ontology
from .rdf import rdf_syntax, read_rdf
from .source import Source
from .table import TextTable, below_title_lines

RELATIONS = ("is_a", "part_of")
_TERM_TITLES = ("term", "terms", "go", "goid", "goterm", "termid", "annotation")
_NODE_TITLES = ("node", "id", "name", "gene", "protein", "vertex", "actor")


def read_ontology(path: Any) -> Ontology:
    source = Source(path, takes_options=False)
    syntax = rdf_syntax(source)
    return read_rdf(source, syntax) if syntax else _read_obo(source)


def _read_obo(source: Source) -> Ontology:
    obonet = require("obonet", "ontology", "reading an OBO file")
    try:
        graph = obonet.read_obo(io.StringIO(source.text().decode()), ignore_obsolete=False)
    except (ValueError, KeyError) as error:
        raise source.error(f"is not an OBO file ({error!s:.120})") from None
    if not len(graph):
        raise source.error("has no [Term], so it is not an OBO file: give OBO, or OWL as RDF/XML, Turtle or N-Triples")
    ontology = Ontology({}, {}, {})
    for term, fields in graph.nodes(data=True):
        if fields.get("is_obsolete") == "true":
            ontology.aliases.update(dict.fromkeys([term, *fields.get("alt_id", [])], fields.get("replaced_by", [])))
        else:
            ontology.names[term] = fields.get("name", term)
            ontology.parents[term] = [
                parent for _, parent, relation in graph.out_edges(term, keys=True) if relation in RELATIONS
            ]
            ontology.aliases.update({other: [term] for other in fields.get("alt_id", [])})
    return ontology


def read_annotations(path: Any) -> dict[str, set[str]]:
    """The terms of each name.

    A table's columns beside the node's are terms, or with titles, attributes such as "role=Admin".
    """
    source = Source(path)
    first = next((line for _, line in source.lines() if line.strip()), "")
    if (
        first.startswith("!")
        or source.suffix == ".gaf"
        or (first.count("\t") >= 14 > first.count("\t") - 3 and "\tGO:" in first)
    ):
        return _read_gaf(source)
    table = below_title_lines(list(TextTable(source, Request(header=False)).rows()), _NODE_TITLES)
    rows = [row.cells for row in table]
    node = find_column(rows[0], _NODE_TITLES) if rows else None
    if node and all(len(row) > node for row in rows):
        rows = [[row[node], *row[:node], *row[node + 1 :]] for row in rows]
    titles = rows.pop(0) if rows and (plain(rows[0][0]) in _NODE_TITLES or plain(rows[0][-1]) in _TERM_TITLES) else []
    prefixes = ["" if plain(title) in _TERM_TITLES else f"{title}=" for title in titles]
    terms: dict[str, set[str]] = defaultdict(set)
    for name, *cells in rows:
        terms[name].update(
            "".join(prefixes[column : column + 1]) + cell for column, cell in enumerate(cells, 1) if cell
        )
    return dict(terms)


def _read_gaf(source: Source) -> dict[str, set[str]]:
    """A gene answers to its id, else its symbol, else its first synonym, else any; a name that two genes
    claim alike is dropped.
    """
    terms: dict[str, set[str]] = defaultdict(set)
    claims: list[dict[str, set[str]]] = [defaultdict(set) for _ in range(4)]
    for number, line in source.lines():
        if not line.strip() or line.startswith("!"):
            continue
        if len(cells := line.split("\t")) < 11:
            raise source.error(f"a GAF line has 15 or 17 cells split by tabs, and this has {len(cells)}", number)
        gene = f"{cells[0]}:{cells[1]}"
        if gene not in terms:
            synonyms = cells[10].split("|")
            for claim, names in zip(claims, ([gene, cells[1]], [cells[2]], synonyms[:1], synonyms[1:]), strict=True):
                for name in filter(None, names):
                    claim[name].add(gene)
        terms[gene].update(() if "NOT" in cells[3].upper().split("|") else (cells[4],))
    genes_of = claims[3] | claims[2] | claims[1] | claims[0]
    return {name: terms[next(iter(genes))] for name, genes in genes_of.items() if len(genes) == 1}
