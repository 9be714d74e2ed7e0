"""Guesses the code page of a file that is not Unicode. A guess is used only after the user confirms it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

# The code pages that spreadsheets and editors use on Windows, on older Macs and on DOS.
_CODE_PAGES = (
    *(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949, 850)),
    *("gb18030", "big5", "mac_roman"),
)
# A short sample says little about its language, so the most common code page wins when scores are close.
_WEIGHTS = {"cp1252": 1.5, "cp1257": 0.7}
# A wrong code page puts Greek, Cyrillic, Hebrew, Arabic or Thai letters into the middle of Latin words.
_MIXED_SCRIPTS = re.compile("[A-Za-z][\u0370-\u0e7f]|[\u0370-\u0e7f][A-Za-z]")
_MIXED_SCRIPTS_WEIGHT = 0.5
_SAMPLE_LINES = 200


def likely_code_pages(lines: Iterable[bytes]) -> list[str]:
    """Returns the code pages that can decode the lines, most likely first."""
    import chardet

    sample = b"\n".join(islice((line for line in lines if not line.isascii()), _SAMPLE_LINES))
    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=_CODE_PAGES, compat_names=False)
    scores = {}
    for guess in guesses:
        if name := guess["encoding"]:
            with suppress(UnicodeError):
                weight = _MIXED_SCRIPTS_WEIGHT if _MIXED_SCRIPTS.search(sample.decode(name)) else _WEIGHTS.get(name, 1)
                scores[name] = guess["confidence"] * weight
    ranked = sorted(scores, key=lambda name: -scores[name])
    # Code pages share many letters. If cp1252 decodes the sample to the same text as the best guess, prefer it.
    if "cp1252" in ranked and sample.decode("cp1252") == sample.decode(ranked[0]):
        ranked.sort(key=lambda name: name != "cp1252")
    return ranked
