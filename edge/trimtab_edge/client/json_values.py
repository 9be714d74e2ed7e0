"""Converts an app's Python values to JSON, for both user attributes and event properties."""

import json
import math
from collections.abc import Callable, Mapping, Sequence, Set, ValuesView
from enum import Enum
from numbers import Integral
from typing import Any

from trimtab_edge import limits

Scalar = str | int | float | bool | None


def to_scalar(value: object) -> Scalar:
    """Raises ValueError for a value with no JSON form, or whatever the value's own `__str__` raises."""
    if isinstance(value, Enum):
        value = value.value
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError(f"{value} is not a finite number")
        return float(value)
    if isinstance(value, Integral):
        number = int(value)
        # The core stores no larger integer. Rules read the text as the same number.
        return number if -(2**63) <= number < 2**64 else str(number)
    # Dates, UUIDs and decimals print themselves as the edge reads them.
    if type(value).__str__ is object.__str__ or isinstance(value, bytes | bytearray):
        raise ValueError(f"a value of type {type(value).__name__} cannot be sent as JSON")
    # Half of a surrogate pair has no UTF-8 form.
    return str(value).encode(errors="replace").decode()


def to_json(value: object, scalar: Callable[[object], Scalar] = to_scalar, depth: int = 1) -> Any:
    """A copy made of JSON's own types. `scalar` converts each part that is not a collection."""
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, str | bytes | bytearray) or not isinstance(value, Mapping | Sequence | Set | ValuesView):
        return scalar(value)
    if depth > limits.VALUE_DEPTH:
        raise ValueError(f"its nesting exceeds the limit of {limits.VALUE_DEPTH} levels")
    if isinstance(value, Mapping):
        return {to_text(name): to_json(part, scalar, depth + 1) for name, part in value.items()}
    parts = [to_json(part, scalar, depth + 1) for part in value]
    # A set's order differs between processes, and a cache file is found by the user's attributes.
    return sorted(parts, key=repr) if isinstance(value, Set) else parts


def to_text(value: object) -> str:
    scalar = to_scalar(value)
    return scalar if isinstance(scalar, str) else json.dumps(scalar)


def encode(value: object) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()
