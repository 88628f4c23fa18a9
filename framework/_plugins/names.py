"""What to say of a name that no part has."""

import difflib
import re
from collections.abc import Iterable

_SYNONYMS = {
    "l1": "taxicab",
    "l2": "euclid",
    "chebyshev": "linf linfinity infinity max maximum chessboard supremum",
    "minkowski": "lp p",
    "seuclidean": "standardizedeuclidean standardisedeuclidean",
    "sqeuclidean": "squaredeuclidean squaredl2 l2sq",
    "cosine": "cos cosinedistance",
    "correlation": "pearson",
    "jensenshannon": "js",
    "haversine": "greatcircle",
    "dice": "sorensen sorensendice",
    "bit-jaccard": "bittanimoto",
    "levenshtein": "editdistance",
    "dtw": "dynamictimewarping",
}
"""Other names for the very same distances, in lower case and without punctuation."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    return "".join(f" Did you mean {close!r}?" for close in difflib.get_close_matches(name, list(known), n=1))


def same_distance(name: str, known: Iterable[str]) -> str:
    """Offers only a synonym, or what a slip of the pen meant: a like name is often another distance."""
    plain, meanings = _plain(name), {_plain(label): label for label in known}
    meanings |= {
        synonym: label
        for label, synonyms in _SYNONYMS.items()
        for synonym in synonyms.split()
        if label in meanings.values() and synonym not in meanings
    }
    slips = {label for spelling, label in meanings.items() if _is_slip(plain, spelling)}
    found = meanings.get(plain) or (slips.pop() if len(slips) == 1 else None)
    return f" Did you mean {found!r}?" if found else ""


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _is_slip(typed: str, spelling: str) -> bool:
    """A letter in front, as in wminkowski, or a digit makes a variant and not a slip."""
    is_alike = typed[:1] == spelling[:1] and typed.isalpha() and abs(len(typed) - len(spelling)) <= 1
    return is_alike and len(spelling) > 5 and difflib.SequenceMatcher(None, typed, spelling).ratio() > 0.83
