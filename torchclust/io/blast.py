"""BLAST's and DIAMOND's tabular output (formats 6 and 7). The weight is the bit score unless another is asked for."""

import re
from dataclasses import replace

from torchclust.core.columns import plain

from .edge_list import from_table
from .edges import Edges, Request
from .source import Source
from .table import TextTable

STANDARD = [
    "qseqid",
    "sseqid",
    "pident",
    "length",
    "mismatch",
    "gapopen",
    "qstart",
    "qend",
    "sstart",
    "send",
    "evalue",
    "bitscore",
]
_ROW = rb"[^\t\n]+\t[^\t\n]+\t[\d.]+(\t\d+){7}\t *[\d.e+-]+\t *[\d.e+]+\n"


def looks_like_blast(source: Source) -> bool:
    return re.match(rb"# (T?BLAST|PSIBLAST|DIAMOND)|" + _ROW, source.text()) is not None


def read(source: Source, request: Request) -> Edges:
    fields = re.search(rb"^# Fields: (.*)", source.text(), re.MULTILINE)
    titles = list(map(plain, fields[1].decode().split(","))) if fields else STANDARD
    weight = "evalue" if request.weight == "auto" and request.transform == "neg_log10" else request.weight
    asked_for_evalues = isinstance(weight, str) and plain(weight) == "evalue"
    if asked_for_evalues and request.transform is None:
        raise source.error("with E-values smaller means closer: pass transform='neg_log10' too")
    table = TextTable(source, replace(request, header=False, delimiter="\t", weight=weight))
    if table.sample and table.width < len(titles):
        raise source.error(
            f"has {table.width} columns, not BLAST's {len(titles)}: "
            "pass format='edges' with source=, target= and weight="
        )
    table.header = [*titles, *map(str, range(len(titles), table.width))]
    return from_table(table)
