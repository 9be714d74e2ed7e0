"""Escapes users' text so that it is safe to print in a terminal."""

import json
import re
from typing import Any

# Control characters, characters that reorder or break a line, and halves of surrogate pairs.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Returns a single line. JSON and YAML can read its escapes inside double quotes."""
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def as_json(value: Any, indent: int | None = None) -> str:
    return printable_lines(json.dumps(value, ensure_ascii=False, indent=indent))
