"""Converts an attribute to the type of an operand.

Attributes come as text in a query string and typed in JSON, and both must give the same result.
Every reader returns None for what it cannot read, and none raises.
"""

import math
import re
from typing import Any

from trimtab_edge.rules import times, versions
from trimtab_edge.rules.model import Attributes

_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?", re.ASCII)
_DURATION = re.compile(r"(\d{1,12})([smhdw])", re.ASCII)
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_BOOLEANS = {"true": True, "false": False}
# Unix time in nanoseconds, microseconds and milliseconds: the least number that is read so, and its units a second.
_FINE_UNITS = ((10**17, 10**9), (10**14, 10**6), (10**11, 10**3))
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
    return str(value) if type(value) in (int, float) and abs(value) < _LARGEST_NUMBER else None


def as_utf8(value: Any) -> bytes | None:
    text = value if type(value) is str else as_text(value)
    return None if text is None else text.encode("utf-8", "replace")


def as_version(value: Any) -> versions.Version | None:
    text = as_text(value)
    return versions.parse(text) if text and len(text) <= _LONGEST_NUMBER else None


def as_written_version(value: Any) -> versions.Version | None:
    """A version in the format that rules require."""
    text = as_text(value) if type(value) in (str, int) else None
    return versions.parse_semver(text) if text and len(text) <= _LONGEST_NUMBER else None


def as_timestamp(value: Any) -> float | None:
    """Unix seconds, from a number or from a time in any common format."""
    number = as_number(value)
    if number is None:
        return times.parse(value) if type(value) is str else None
    if abs(number) >= _LARGEST_NUMBER:
        return None
    return next((number / units for least, units in _FINE_UNITS if number >= least), number)


def as_written_time(value: Any) -> float | None:
    """Unix seconds, from a time in the format that rules require: RFC 3339, or a date."""
    return times.parse_rfc_3339(value) if type(value) is str else None


def as_duration(value: Any) -> int | None:
    """Seconds, from text such as `90m` or `7d`."""
    match = _DURATION.fullmatch(value) if type(value) is str else None
    return int(match[1]) * _UNIT_SECONDS[match[2]] if match else None
