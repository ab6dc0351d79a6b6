"""The binary matrices of `mcxload --write-binary`.

After the marker come three int64: the numbers of lists and of possible neighbours, and two bits that say whether
each of those is numbered 0, 1, 2... Where one is not, its ids follow as a list. Then come the offsets of the lists
and of their end, counted from the first list. A list is its length and its node as int64, a float64 that is not
used, and an int32 and a float32 for each neighbour. All is little-endian.
"""

import numpy as np

from torchclust.core.edges import Edges

from ..source.file import Source

MARKER = bytes.fromhex("1bc24de8")
HEAD_WORDS = 3  # of a list; a word is 8 bytes, as an entry is
ENTRY = np.dtype([("node", "<i4"), ("weight", "<f4")])


def read_binary(source: Source) -> tuple[Edges, np.ndarray]:
    """The arcs, and the ascending id of each node."""
    words = np.frombuffer(source.data, "<i8", (len(source.data) - len(MARKER)) // 8, len(MARKER))
    entries = words.view(ENTRY)

    def require(holds: object) -> None:
        if not holds:
            raise source.error("is a binary mcl matrix that is cut short or damaged: write it again with mcxload")

    require(len(words) > 3)
    n_nodes, n_neighbours, numbered = words[:3].tolist()
    if n_nodes != n_neighbours:
        raise source.error(f"is a {n_neighbours}x{n_nodes} matrix whose rows and columns differ: a graph is square")
    require(0 <= n_nodes < len(words))
    start = 3
    domains = []
    for bit in (1, 2):
        if numbered & bit:
            domains.append(np.arange(n_nodes))
        else:
            require(start + HEAD_WORDS + n_nodes <= len(words) and words[start] == n_nodes)
            start += HEAD_WORDS + n_nodes
            domains.append(entries["node"][start - n_nodes : start].astype(np.int64))
    ids = domains[0]
    if not np.array_equal(ids, domains[1]):
        raise source.error(f"is a {n_nodes}x{n_nodes} matrix whose rows and columns differ: a graph is square")

    require(start + n_nodes < len(words) and (np.diff(ids) > 0).all())
    heads = start + n_nodes + 1 + words[start : start + n_nodes + 1] // 8
    lengths = np.diff(heads) - HEAD_WORDS
    require(heads[0] == start + n_nodes + 1 and heads[-1] <= len(words) and (lengths >= 0).all())
    require(np.array_equal(words[heads[:-1]], lengths) and np.array_equal(words[heads[:-1] + 1], ids))
    arcs = np.delete(entries[heads[0] : heads[-1]], (heads[:-1, None] - heads[0] + np.arange(HEAD_WORDS)).ravel())
    targets = np.searchsorted(ids, arcs["node"])
    require((targets < n_nodes).all() and np.array_equal(ids[targets], arcs["node"]))
    sources = np.repeat(np.arange(n_nodes), lengths)
    return Edges(sources, targets, arcs["weight"].astype(np.float64), list(map(str, ids.tolist()))), ids
