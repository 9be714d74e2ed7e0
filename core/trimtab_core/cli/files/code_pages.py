"""Guessing the code page of a file that is not Unicode. A guess is only ever offered, never used unasked."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

# What spreadsheets and editors save on Windows, on older Macs and on DOS.
_CODE_PAGES = (
    *(f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949, 850)),
    *("gb18030", "big5", "mac_roman"),
)
# A few names say little about their language, so the commonest code page wins a close call.
_WEIGHTS = {"cp1252": 1.5, "cp1257": 0.7}
# A wrong code page puts Greek, Cyrillic, Hebrew, Arabic or Thai letters into the middle of Latin words.
_MIXED_SCRIPTS = re.compile("[A-Za-z][\u0370-\u0e7f]|[\u0370-\u0e7f][A-Za-z]")
_MIXED_SCRIPTS_WEIGHT = 0.5
_SAMPLE_LINES = 200


def likely_code_pages(lines: Iterable[bytes]) -> list[str]:
    """Those that can decode the lines, the likeliest first."""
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
    # Code pages share many letters, so the best guess may read this very sample as the commonest does.
    if "cp1252" in ranked and sample.decode("cp1252") == sample.decode(ranked[0]):
        ranked.sort(key=lambda name: name != "cp1252")
    return ranked
