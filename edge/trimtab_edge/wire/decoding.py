"""Decoding JSON from outside into typed models, with errors that name the field."""

import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from trimtab_edge import limits
from trimtab_edge.errors import Invalid

T = TypeVar("T")

# All that msgspec raises for bad bytes. Even a field that it skips can nest too deeply.
UNDECODABLE = (msgspec.DecodeError, UnicodeError, RecursionError)

_PLACE = re.compile(r"(.*?)(?: - at (?:`key` in )?`\$\.?(.*)`)?", re.DOTALL)
_ABOUT_FIELD = re.compile(r"Object (contains unknown|missing required) field `(.*)`", re.DOTALL)
_LENGTH = re.compile(r"of length <= (\d+)")


def decode(data: bytes | msgspec.Raw, model: type[T], path: str = "") -> T:
    """`path` is where the data stands in the request, for errors."""
    try:
        return msgspec.json.decode(data, type=model)
    except msgspec.ValidationError as error:
        raise _explained(error, model, path) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Invalid(
            f"The body is not valid JSON ({error}). Numbers must be finite, not NaN, and text must be valid Unicode."
        ) from None
    except RecursionError:
        raise too_deep() from None


def convert(value: Any, model: type[T], path: str = "", *, from_text: bool = False) -> T:
    """Like `decode`, for what is already parsed. `from_text` reads numbers and booleans out of a query."""
    try:
        return msgspec.convert(value, model, strict=not from_text)
    except msgspec.ValidationError as error:
        raise _explained(error, model, path) from None


def too_deep() -> Invalid:
    """What a RecursionError over a request's body means."""
    return Invalid(f"The body is nested deeper than the limit of {limits.VALUE_DEPTH} levels for a value.")


def _explained(error: msgspec.ValidationError, model: type, outer: str) -> Invalid:
    place = _PLACE.fullmatch(str(error))
    assert place is not None
    problem, names = place[1], [outer, place[2]]
    if about := _ABOUT_FIELD.fullmatch(problem):
        names.append(about[2])
        problem = "unknown field" if about[1] == "contains unknown" else "this field is required"
    elif length := _LENGTH.search(problem):
        problem = f"is longer than the limit of {int(length[1]):,}"
    elif problem.startswith("Invalid enum value"):
        problem = f"must be one of {', '.join(map(str, _choices(inspect.type_info(model), place[2] or '')))}"
    return Invalid.at(".".join(filter(None, names)).replace(".[", "["), problem.replace("`", ""))


def _choices(info: inspect.Type, path: str) -> list[object]:
    """The values that a literal at this path may have."""
    step, rest = re.findall(r"(\[.*?]|[^.[]*)\.?(.*)", path)[0]
    match info:
        case inspect.LiteralType(values):
            return list(values)
        case inspect.UnionType(types):
            return [choice for option in types for choice in _choices(option, path)]
        case inspect.ListType(inner) | inspect.DictType(_, inner):
            return _choices(inner, rest)
        case inspect.StructType(_, fields):
            return [c for field in fields if field.encode_name == step for c in _choices(field.type, rest)]
    return []
