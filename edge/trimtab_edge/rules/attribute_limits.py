"""Checks a request's attributes against the limits on their number and size."""

from typing import Any

from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.identity import UNCOUNTED

# No character takes more than four bytes.
_SURELY_SHORT = limits.ATTRIBUTE_TEXT_BYTES // 4
# Commas and brackets. An entry needs at most two, and the rest allows for those inside strings.
_MOST_SEPARATORS = 5 * limits.ATTRIBUTE_ENTRIES_PER_REQUEST
# Python takes quadratic time to decode an integer. Rules cannot read one of more than 300 digits anyway.
_MOST_DIGITS = 400
# Turns each digit into 0, and whatever can precede a number into a comma. A regular expression takes 20 times as long.
_SIMPLIFIED = bytes.maketrans(b"123456789:[- \t\r\n", b"000000000,,,,,,,")
_LONG_NUMBER = b"," + b"0" * (_MOST_DIGITS + 1)


def check_attributes(attributes: dict[str, Any], path: str) -> None:
    """Raises Invalid, which names the attribute and its limit. `path` is where the attributes are in the request."""
    check_count(attributes)
    room = limits.ATTRIBUTE_ENTRIES_PER_REQUEST
    for name, value in attributes.items():
        if len(value) > _SURELY_SHORT if type(value) is str else type(value) in (list, dict):
            room -= _entries(value, f"{path}.{name[: limits.NAME_CHARS]}".removeprefix("."))
            if room < 0:
                raise Invalid.at(
                    path, f"exceeds the limit of {limits.ATTRIBUTE_ENTRIES_PER_REQUEST:,} entries for all attributes"
                )


def could_pass_limits(body: bytes) -> bool:
    """False for the usual JSON body, which is too short for any limit. An attribute takes five bytes at least."""
    return len(body) > 5 * limits.ATTRIBUTES_PER_REQUEST or body.count(b"{") + body.count(b"[") > limits.VALUE_DEPTH


def check_before_decoding(body: bytes) -> None:
    """Refuses JSON that has far too many entries, or very long numbers. Decoding it would take too long."""
    if len(body) > _MOST_SEPARATORS and _LONG_NUMBER in body.translate(_SIMPLIFIED):
        raise Invalid(f"The body has a number that is longer than the limit of {_MOST_DIGITS} digits. Send it as text.")
    if len(body) > _MOST_SEPARATORS and sum(map(body.count, (b",", b"[", b"{"))) > _MOST_SEPARATORS:
        raise Invalid(
            f"The body has more than {_MOST_SEPARATORS:,} commas and brackets. The limit is "
            f"{limits.ATTRIBUTE_ENTRIES:,} entries for one attribute, "
            f"and {limits.ATTRIBUTE_ENTRIES_PER_REQUEST:,} for all."
        )


def check_count(attributes: dict[str, Any]) -> dict[str, Any]:
    """The only check that a query needs, since 8 KiB cannot hold an attribute that is too large."""
    most = limits.ATTRIBUTES_PER_REQUEST
    if len(attributes) > most and len(attributes) - len(UNCOUNTED & attributes.keys()) > most:
        raise Invalid(f"The request exceeds the limit of {most} attributes.")
    return attributes


def _entries(value: Any, path: str) -> int:
    """Counts the entries of one attribute's lists and objects, at every level."""
    entries, level = 0, [value]
    for _ in range(limits.VALUE_DEPTH + 1):
        texts = (part for part in level if type(part) is str and len(part) > _SURELY_SHORT)
        if any(len(text.encode(errors="replace")) > limits.ATTRIBUTE_TEXT_BYTES for text in texts):
            raise Invalid.at(path, f"has text longer than the limit of {limits.in_words(limits.ATTRIBUTE_TEXT_BYTES)}")
        nested = [part for part in level if type(part) in (list, dict)]
        if not nested:
            return entries
        entries += sum(map(len, nested))
        if entries > limits.ATTRIBUTE_ENTRIES:
            raise Invalid.at(path, f"exceeds the limit of {limits.ATTRIBUTE_ENTRIES:,} entries for one attribute")
        level = [inner for part in nested for inner in (part.values() if type(part) is dict else part)]
    raise Invalid.at(path, f"is nested deeper than the limit of {limits.VALUE_DEPTH} levels")
