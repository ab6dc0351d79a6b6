"""Clusters exactly as `write_clusters` lays them out, where nothing is guessed: any name comes back as it was."""

import re

from torchclust.tables.labels import Labelled
from torchclust.tables.origin import Request

from ..graphs.formats import container_of
from ..source.file import Source

HEADER = ["node", "cluster"]
_QUOTED = r'"(?:[^"]|"")*+"'


def quoted(name: str, delimiters: str) -> str:
    """The name as a cell that reads back unchanged."""
    is_plain = name.isalnum() or (
        name and name == name.strip() and name[0] not in "#%\ufeff" and not re.search(f'["\\n{delimiters}]', name)
    )
    return name if is_plain else '"' + name.replace('"', '""') + '"'


def read(source: Source, layout: str | None) -> list[Labelled] | None:
    """None for a file in any other layout."""
    if container := container_of(source):
        return _from_sheet(source) if container == "xlsx" and layout != "lines" else None
    text = source.text()
    if layout != "lines" and (header := re.match(rb"node([\t,])cluster\n", text)):
        return _pairs(text[header.end() :].decode(), header[1].decode())
    is_named_so = source.suffix in (".mcl", ".lines") and layout is None
    if (is_named_so or layout == "lines") and (b"\t" in text or b" " not in text or text.count(b'"') > 1):
        return _lines(text.decode()) if is_named_so or b"\t" in text else None
    return None


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, cell) else cell.strip()


def _pairs(text: str, delimiter: str) -> list[Labelled] | None:
    row = re.compile(rf'({_QUOTED}|[^"\n{delimiter}]++){delimiter}(\d+)\n')
    nodes = []
    position = 0
    line = 2
    while match := row.match(text, position):
        nodes.append(Labelled(_unquoted(match[1]), match[2], line))
        position = match.end()
        line += match[0].count("\n")
    return nodes if position == len(text) else None


def _lines(text: str) -> list[Labelled]:
    nodes = []
    line = 1
    label = 0
    for cell, end in re.findall(rf"({_QUOTED}(?=[\t\n])|[^\t\n]*+)(\t|\n++)", re.sub(r"\A(# .*\n)++", "", text)):
        if cell.strip():
            nodes.append(Labelled(_unquoted(cell), str(label), line))
        line += (cell + end).count("\n")
        label += end != "\t" and bool(nodes) and nodes[-1].label == str(label)
    return nodes


def _from_sheet(source: Source) -> list[Labelled] | None:
    from ..source.spreadsheet import sheet_rows

    header, *rows = sheet_rows(source, Request()) or [[]]
    if header != HEADER or not all(len(row) == 2 and row[1].isdecimal() for row in rows):
        return None
    return [Labelled(name, label, line) for line, (name, label) in enumerate(rows, 2)]
