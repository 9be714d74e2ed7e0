"""Parses numbers in the formats that spreadsheets write."""

import re
from typing import Literal

DecimalMark = Literal["point", "comma"]

# Longer numbers are usually ids, which a float would round.
_LONGEST_WHOLE = 15
# Spaces of three widths, and the Swiss apostrophes.
_GROUPERS = " \u00a0\u202f'\u2019"
_IP_ADDRESS = re.compile(r"[12]?\d?\d(\.[12]\d\d){3}")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class Number(str):
    """A workbook's cell that holds a number, in JSON format. Its decimal mark is never ambiguous."""


def to_ascii_digits(text: str) -> str:
    """Converts the full-width digits and signs of East Asian keyboards to ASCII."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def _pattern(decimal: str, grouper: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouper}{_GROUPERS}]\d{{3}})+|[1-9]\d?(?:{grouper}\d\d)+{grouper}\d{{3}}"
    return re.compile(
        rf"([-\u2212]?)(0|[1-9]\d*|{grouped}|(?={decimal}\d))(?:{decimal}(\d+))?([eE][-+]\d\d?)?", re.ASCII
    )


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}
DECIMAL_MARKS = tuple(_PATTERNS)


def as_json_number(text: str, mark: DecimalMark) -> str | None:
    """Returns the number in JSON format, or None if the text is not a number with that mark. 007 and +49 are text."""
    if type(text) is Number:
        return str(text)
    match = _PATTERNS[mark].fullmatch(to_ascii_digits(text))
    if match is None or _IP_ADDRESS.fullmatch(text):
        return None
    sign, whole, fraction, exponent = match.groups("")
    if not whole.isdigit():
        whole = re.sub(r"\D", "", whole) or "0"
    if len(whole) > _LONGEST_WHOLE:
        return None
    return (sign and "-") + whole + (fraction and f".{fraction}") + exponent
