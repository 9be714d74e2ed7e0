"""Parses values from sources that have only text: the command line and .env files."""

import json
import re
from contextlib import suppress
from typing import Any

from trimtab_core.cli.files.parsers.json_parser import parse_json
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.coercion import as_boolean, as_number
from trimtab_edge.rules.model import ValueType

BOOLEAN_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}

# Longer numbers are usually ids, and JavaScript would round them.
_LONGEST_DIGITS = 15


def as_type(text: str, value_type: ValueType) -> Any:
    """Raises Invalid if the text is not a value of that type."""
    if value_type == "string":
        return text
    if value_type == "json":
        return parse_json(text, "The JSON value").value
    value: Any = as_number(text.strip())
    if value_type == "boolean":
        value = (BOOLEAN_WORDS | {"1": True, "0": False}).get(text.strip().lower())
    if value is None:
        example = {"boolean": "true or false", "int": "such as 1200"}.get(value_type, "such as 1200 or 0.5")
        raise Invalid(f"The type is {value_type}, so {text!r} is not valid. Write a value {example}.")
    return value


def infer_value(text: str) -> Any:
    """Infers a new item's value. Text such as 007 or 1.10, which a number would not preserve, stays text."""
    if (boolean := as_boolean(text)) is not None:
        return boolean
    number = as_number(text)
    if number is not None and json.dumps(number) == text and len(re.sub(r"\D", "", text)) <= _LONGEST_DIGITS:
        return number
    if text.startswith(("{", "[")):
        with suppress(Invalid):
            return parse_json(text, "The value", strict=True).value
    return text
