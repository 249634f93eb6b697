"""Find words in the descriptions that scanners write, such as `SagT2_frFSE` or `L-Spine`."""

import re
from collections.abc import Iterable
from functools import lru_cache

_RUN = re.compile(r"[^\W\d_]+|\d+")  # of letters, or of digits
# Words are also run together, as in "SagFlair" and "SAGT2".
_HIDDEN_GAP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?=[Tt][12](?!\d))")
_MOST_PIECES_OF_A_PHRASE = 8


def pieces_of(text: str) -> list[str]:
    """Cut a text into its runs of letters and of digits, in lower case."""
    return _RUN.findall(_HIDDEN_GAP.sub(" ", text).casefold())


@lru_cache(maxsize=4096)
def joined(phrase: str) -> str:
    """Return a phrase without case, spaces and punctuation, so that spellings can be compared."""
    return "".join(pieces_of(phrase))


def has_phrase(text: str, phrase: str) -> bool:
    """Say whether a text has a word or a phrase. "T1" is in "eT1W_SE", but not in "T12"."""
    return joined(phrase) in _phrases_in(text)


def has_any(text: str, phrases: Iterable[str]) -> bool:
    """Say whether a text has at least one of some words or phrases."""
    return any(has_phrase(text, phrase) for phrase in phrases)


@lru_cache(maxsize=4096)
def _phrases_in(text: str) -> frozenset[str]:
    pieces = pieces_of(text)
    return frozenset(
        "".join(pieces[start : start + count])
        for start in range(len(pieces))
        for count in range(1, _MOST_PIECES_OF_A_PHRASE + 1)
    )
