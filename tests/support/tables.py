"""One small network, to be written down in many ways."""

import pandas

ROWS = [
    ("mars", "venus", 0.5),
    ("mars", "pluto", 0.25),
    ("venus", "pluto", 0.75),
    ("pluto", "ceres", 0.125),
    ("ceres", "eris", 2.5),
    ("ceres", "vesta", 1.5),
    ("eris", "vesta", 3.5),
    ("vesta", "juno", 4.5),
]
NAMES = list(dict.fromkeys(name for row in ROWS for name in row[:2]))
NUMBERED = [(NAMES.index(one) + 1, NAMES.index(other) + 1, weight) for one, other, weight in ROWS]
GROUPS = [set(NAMES[3:]), set(NAMES[:3])]
LABELS = {name: int(name in GROUPS[1]) for name in NAMES}


def lines(template, rows=ROWS, header=None):
    """`template` takes the ends a and b, the weight w, and the row's number i."""
    body = [template.format(a=a, b=b, w=w, i=i) for i, (a, b, w) in enumerate(rows)]
    return "\n".join([header, *body] if header else body) + "\n"


def expected(rows=ROWS, weighted=True):
    return {frozenset(map(str, row[:2])): row[2] if weighted else 1 for row in rows}


def adjacency(rows=ROWS):
    names = list(dict.fromkeys(name for row in rows for name in row[:2]))
    table = pandas.DataFrame(0.0, names, names)
    for one, other, weight in rows:
        table.loc[one, other] = table.loc[other, one] = weight
    return table
