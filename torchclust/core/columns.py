"""What the names of a table's columns say about their roles."""

import re
from collections.abc import Sequence
from typing import Any

_ENDS = [
    ("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("src", "tgt"), ("src", "trg"),
    ("source", "destination"), ("origin", "destination"), ("head", "tail"), ("start", "end"),
    ("query", "subject"), ("query", "target"), ("query", "hit"), ("qseq", "sseq"), ("bait", "prey"),
    ("sender", "receiver"), ("sender", "recipient"), ("parent", "child"), ("citing", "cited"),
    ("follower", "followee"), ("user", "item"), ("quelle", "ziel"), ("von", "nach"), ("origen", "destino"),
    ("source", "cible"), ("row", "col"), ("row", "column"),
]  # fmt: skip
# These are as likely to be nodes as titles.
_SHORT_ENDS = [("u", "v"), ("i", "j"), ("a", "b"), ("x", "y")]
_NOUNS = "node|vertex|protein|gene|id|name|user|author|actor|interactor|item|person|character"
_COMMON_TITLE = re.compile(
    rf"({_NOUNS}|friend|partner|neighbou?r|contact|first|second|left|right|ego|alter)s?(id|name)?"
)
_NUMBERED = re.compile(rf"(.*(?:{_NOUNS})s?)(1|2|a|b|i|j)")

SIMILARITIES = ("weight", "weights", "edgeweight", "combinedscore", "bitscore", "score", "similarity", "strength",
                "confidence", "value", "count", "gewicht", "poids", "peso", "w")  # fmt: skip
DISSIMILARITIES = ("evalue", "pvalue", "pval", "qvalue", "distance", "dist", "cost", "dissimilarity")
TIMES = ("time", "timestamp", "t", "date", "datetime", "year", "day", "snapshot", "timeset", "start", "end")
LAYERS = ("layer", "relation", "type", "dimension", "kind")
BOOKKEEPING = ("", "id", "edgeid", "index", "key", "unnamed0", "label", *LAYERS, *TIMES)


def plain(title: Any) -> str:
    """A title without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(title).casefold())


def find_ends(titles: Sequence[Any], surely_titles: bool = True) -> tuple[int, int] | None:
    """The columns whose titles name the two ends of an edge."""
    words = [plain(title) for title in titles]
    stems = [re.sub(r"(?<=.)(node)?(id|name|label|node|gene)?$", "", word) for word in words]
    for one, other in _ENDS + (_SHORT_ENDS if surely_titles else []):
        if one in stems and other in stems:
            return stems.index(one), stems.index(other)
    numbered = [(index, match[1], match[2]) for index, word in enumerate(words) if (match := _NUMBERED.fullmatch(word))]
    for index, noun, mark in numbered:
        for other_index, other_noun, other_mark in numbered:
            if noun == other_noun and mark + other_mark in ("12", "ab", "ij"):
                return index, other_index
    return None


def is_common_title(cell: str) -> bool:
    return _COMMON_TITLE.fullmatch(plain(cell)) is not None


def find_column(titles: Sequence[Any], words: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    """The column with the first of `words` as its title."""
    free = {plain(title): index for index, title in reversed(list(enumerate(titles))) if index not in taken}
    return next((free[word] for word in words if word in free), None)
