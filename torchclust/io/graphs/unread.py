"""Formats that are not read. Each is refused by name, rather than misread as a table."""

import re

from ..source.file import Source
from ..source.lines import first_lines

_EXPORT = "export it as GraphML or an edge list"
_BINARY = {
    rb"(?s).{257}ustar[ \0]": "a tar archive: unpack it, and name the file inside",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook: save it as plain xlsx or CSV",
    rb"\x89HDF": "an HDF5 file, such as h5ad: load it in Python, and pass on the matrix or the AnnData object",
    rb"\x93NUMPY": "a NumPy array: pass what numpy.load gives to as_graph; for points, use knn_graph or --points",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened: load it yourself, and pass it to as_graph",
    rb"(RD[AX]\d\n)?X\n\0\0": "saved R data: write the table with write.csv",
    rb"%PDF-": "a PDF document: give the table itself, as text or xlsx",
    rb"SQLite format 3": "an SQLite database: export the table as CSV",
    rb"(?s)7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive: unpack it, and name the file inside",
}
_TEXT = {
    rb"version https://git-lfs": "a Git LFS pointer, not the file itself: fetch that with 'git lfs pull'",
    rb"(?is)\s*+(<\?xml[^>]*>\s*+)?(<!--.*?-->\s*+)*+<(!DOCTYPE html|html\b|head>|body\b)": (
        "a web page, not data: download the raw file that the page shows"
    ),
}
_GRAPHS = {
    r"(?i)dl\b[\s,]*(n[rc]?\s*=|n\s+\d|format\s*=)": f"UCINET DL, which is not read: {_EXPORT}",
    r"(?i)nodedef\s*>": f"GDF, which is not read: {_EXPORT}",
    r"(?is)((//[^\n]*|/\*.*?\*/)\s*+)*+(strict\s+)?(di)?graph\b[^\n,;\t\[]*\n?\s*\{": (
        f"Graphviz DOT, which is not read: {_EXPORT}"
    ),
    r"(?is)(<[?!][^>]*>\s*+)*+<graph[\s>]": f"XGMML, which is not read: {_EXPORT}",
    r'\[\s*\{\s*"(numberVerification|CXVersion|metaData)"': "CX, which is not read: export Cytoscape JSON or GraphML",
    r">\S[^\n]*\n[A-Z*]{20,}(\n|$)": "FASTA sequences: compare them first, with BLAST, DIAMOND or MMseqs2",
}


def refuse_unreadable(source: Source) -> None:
    if source.members:
        raise source.error(
            f"is an archive of {len(source.members)} files, such as {source.members[0]!r}: unpack it and name one"
        )
    _refuse(source, source.data[:512], _BINARY)


def refuse_other_text(source: Source, head: bytes) -> None:
    _refuse(source, head, _TEXT)


def refuse_other_graph_formats(source: Source) -> None:
    lines = first_lines(source, 200, comments="#")
    head = "\n".join(line[:1000] for line in lines).lstrip()
    for pattern, what in _GRAPHS.items():
        if re.match(pattern, head):
            raise source.error(f"is {what}")
    if source.suffix == ".tgf" or _is_tgf(source):
        raise source.error(f"is TGF, which is not read: {_EXPORT}, or keep the lines below the '#'")


def _refuse(source: Source, head: bytes, patterns: dict[bytes, str]) -> None:
    for pattern, what in patterns.items():
        if re.match(pattern, head):
            raise source.error(f"is {what}")


def _is_tgf(source: Source) -> bool:
    """Lines of an id and a label, a line of '#', and then edges between those ids."""
    text = source.text()
    if text.startswith(b"#") or (mark := text.find(b"\n#\n", 0, 1 << 22)) < 0:
        return False
    above = [line.split() for line in text[:mark].splitlines() if line.strip()]
    below = [line.split() for line in text[mark + 3 : mark + 2000].splitlines()[:20] if line.strip()]
    ids = {words[0] for words in above}
    has_labels = all(words[1:2] == [] or words[1] not in ids or words[1] == words[0] for words in above)
    return len(ids) == len(above) and has_labels and bool(below) and all(ids.issuperset(words[:2]) for words in below)
