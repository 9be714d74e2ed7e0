"""Validates JSON values before they are saved, and compares them."""

import math
from typing import Any

import msgspec

from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.model import ValueType

_ALLOWED_TYPES: dict[ValueType, tuple[type, ...]] = {
    "string": (str,),
    "boolean": (bool,),
    "int": (int,),
    "float": (int, float),
    "number": (int, float),
}
_TYPE_NAMES = {
    str: "text",
    bool: "a boolean",
    int: "an integer",
    float: "a number with a decimal point or an exponent",
    list: "a list",
    dict: "an object",
    type(None): "null",
}


def check_value(value: Any, value_type: ValueType, path: str) -> None:
    if value_type != "json" and type(value) not in _ALLOWED_TYPES[value_type]:
        raise Invalid.at(path, f"this item's type is {value_type}, but the value is {_TYPE_NAMES[type(value)]}")
    check_json(value, path, limits.VALUE_BYTES)


def check_json(value: Any, path: str, most_bytes: int) -> None:
    """Checks a JSON value against the limits on nesting, numbers and size."""
    _check_parts(value, path, 1)
    check_size(msgspec.json.encode(value), path, most_bytes)


def check_size(encoded: bytes, path: str, most_bytes: int) -> None:
    if len(encoded) > most_bytes:
        raise Invalid.at(path, f"is larger than the limit of {limits.in_words(most_bytes)}")


def _check_parts(value: Any, path: str, depth: int) -> None:
    if type(value) is int and not -(2**63) <= value < 2**64:
        raise Invalid.at(path, "integers must fit in 64 bits; write a larger one as text")
    if type(value) is float and not math.isfinite(value):
        raise Invalid.at(path, "numbers must be finite")
    if type(value) in (dict, list):
        if depth > limits.VALUE_DEPTH:
            raise Invalid.at(path, f"is nested deeper than the limit of {limits.VALUE_DEPTH} levels")
        for part in value.values() if type(value) is dict else value:
            if type(part) is not str:
                _check_parts(part, path, depth + 1)


def canonical(value: Any) -> bytes:
    """Bytes that are equal exactly when the JSON is. Python's own `==` takes true for 1."""
    return msgspec.json.encode(value, order="sorted")


def same(one: Any, other: Any) -> bool:
    return canonical(one) == canonical(other)


def type_of(value: Any) -> ValueType:
    """The type that a new item takes from its value."""
    types: tuple[ValueType, ...] = ("string", "boolean", "number")
    return next((name for name in types if type(value) in _ALLOWED_TYPES[name]), "json")
