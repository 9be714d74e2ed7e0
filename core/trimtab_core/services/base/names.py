"""Detects names that look the same, so that a list never shows two rows that nobody can tell apart.

Letter case is a visible difference, so `Beta` and `beta` are two names. A name is stored as it was given.
"""

import re
import unicodedata
from collections.abc import Iterable

from trimtab_edge.errors import KeyCollision

# Characters that draw nothing although they are not in Unicode's categories for controls and formatting:
# the grapheme joiner, Hangul's fillers, Khmer's inherent vowels, and the variation selectors.
_BLANK = re.compile("[\u034f\u115f\u1160\u3164\uffa0\u17b4\u17b5\u180b-\u180f\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Each plain character, with the Cyrillic and Greek letters and the punctuation that common fonts draw alike.
_TWINS = {
    " ": "\u2800",
    "-": "\u2010\u2012\u2013\u2212",
    "'": "\u2018\u2019\u02bc",
    "A": "\u0410\u0391",
    "B": "\u0412\u0392",
    "C": "\u0421",
    "E": "\u0415\u0395",
    "H": "\u041d\u0397",
    "I": "\u0406\u0399",
    "J": "\u0408",
    "K": "\u041a\u039a",
    "M": "\u041c\u039c",
    "N": "\u039d",
    "O": "\u041e\u039f",
    "P": "\u0420\u03a1",
    "S": "\u0405",
    "T": "\u0422\u03a4",
    "X": "\u0425\u03a7",
    "Y": "\u04ae\u03a5",
    "Z": "\u0396",
    "a": "\u0430",
    "c": "\u0441",
    "e": "\u0435",
    "h": "\u04bb",
    "i": "\u0456",
    "j": "\u0458",
    "o": "\u043e\u03bf",
    "p": "\u0440",
    "s": "\u0455",
    "x": "\u0445",
    "y": "\u0443",
}
_TO_PLAIN = {ord(twin): plain for plain, twins in _TWINS.items() for twin in twins}


def appearance(name: str) -> str:
    """Equal for names that differ only in spacing, invisible characters, Unicode form or look-alike letters."""
    if not (name.isascii() and name.isprintable()):
        visible = "".join(c for c in name if c.isspace() or unicodedata.category(c) not in ("Cc", "Cf"))
        name = unicodedata.normalize("NFKD", _BLANK.sub("", visible)).translate(_TO_PLAIN)
    return " ".join(name.split())


def look_alike(name: str, others: Iterable[str]) -> str | None:
    wanted = appearance(name)
    return next((other for other in others if appearance(other) == wanted), None)


def collision(subject: str, name: str, taken: str) -> KeyCollision:
    """`subject` is the start of the message, such as "This project already has a segment"."""
    problem = f"named {name!r}" if taken == name else f"named {taken!a}, which looks the same as {name!a}"
    return KeyCollision(f"{subject} {problem}. Choose another name.")


def require_distinct(subject: str, name: str, others: list[str]) -> None:
    if (taken := name if name in others else look_alike(name, others)) is not None:
        raise collision(subject, name, taken)
