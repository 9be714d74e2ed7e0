"""Reading an attribute as the type that an operand asks for.

Attributes come as text in a query string and typed in JSON, and both must give one answer.
Every reader returns None for what it cannot read, and none raises.
"""

import math
import re
from datetime import UTC, datetime
from typing import Any

from trimtab_edge.rules.model import Attributes

# The four numbers, whether it is a release, then the pre-release parts with numbers before words.
Version = tuple[tuple[int, ...], bool, tuple[tuple[bool, int, str], ...]]

_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?", re.ASCII)
_PARTS = r"[0-9A-Za-z-]+(?:\.[0-9A-Za-z-]+)*"
_VERSION = re.compile(rf"[vV]?(\d+(?:\.\d+){{0,3}})(?:-({_PARTS}))?(?:\+{_PARTS})?", re.ASCII)
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d(?:[Tt ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:[Zz]|[+-]\d\d:\d\d)?)?", re.ASCII)
_DURATION = re.compile(r"(\d{1,12})([smhdw])", re.ASCII)
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_BOOLEANS = {"true": True, "false": False}
_MILLISECONDS_FROM = 10**11
# Python refuses to convert between text and integers of thousands of digits.
_LONGEST_NUMBER = 300
_LARGEST_NUMBER = 10**_LONGEST_NUMBER


def look_up(attributes: Attributes, name: str) -> Any:
    """A dotted name is first a literal attribute, then a path into nested objects."""
    while name not in attributes:
        head, dot, name = name.partition(".")
        inner = attributes.get(head)
        if not dot or not isinstance(inner, dict):
            return None
        attributes = inner
    return attributes[name]


def as_number(value: Any) -> int | float | None:
    if type(value) is str:
        match = _NUMBER.fullmatch(value)
        if match is None:
            return None
        value = float(value) if match.lastindex or len(value) > _LONGEST_NUMBER else int(value)
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        return value
    return None


def as_boolean(value: Any) -> bool | None:
    if type(value) is str:
        return _BOOLEANS.get(value.lower())
    return value if type(value) is bool else None


def as_text(value: Any) -> str | None:
    if type(value) is str:
        return value
    if type(value) is bool:
        return "true" if value else "false"
    return str(value) if type(value) is int and abs(value) < _LARGEST_NUMBER else None


def as_utf8(value: Any) -> bytes | None:
    text = value if type(value) is str else as_text(value)
    return None if text is None else text.encode("utf-8", "replace")


def as_version(value: Any) -> Version | None:
    text = repr(value) if type(value) is float else as_text(value)
    match = _VERSION.fullmatch(text) if text and len(text) <= _LONGEST_NUMBER else None
    if match is None:
        return None
    numbers = (*map(int, match[1].split(".")), 0, 0, 0)[:4]
    parts = match[2].split(".") if match[2] else []
    return numbers, not parts, tuple((False, int(p), "") if p.isdigit() else (True, 0, p) for p in parts)


def as_timestamp(value: Any) -> float | None:
    """Unix seconds, from a number or from written time."""
    number = as_number(value)
    if number is None:
        return as_written_time(value)
    if abs(number) >= _LARGEST_NUMBER:
        return None
    return number / 1000 if number >= _MILLISECONDS_FROM else number


def as_written_time(value: Any) -> float | None:
    """Unix seconds, from RFC 3339 or a date. Without an offset it is UTC, on every machine."""
    if type(value) is not str or not _TIMESTAMP.fullmatch(value):
        return None
    try:
        moment = datetime.fromisoformat(value.upper())
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def as_duration(value: Any) -> int | None:
    """Seconds, from text such as `90m` or `7d`."""
    match = _DURATION.fullmatch(value) if type(value) is str else None
    return int(match[1]) * _UNIT_SECONDS[match[2]] if match else None
