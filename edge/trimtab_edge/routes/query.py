"""Parses a query string into attributes. yarl's parser would take longer than evaluating every rule."""

import re
from typing import Any
from urllib.parse import unquote_plus

from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.attribute_limits import check_count
from trimtab_edge.rules.identity import UNCOUNTED

_BRACKETED = re.compile(r"([^\[\]]+)\[((?:[^\[\]]*\]\[)*[^\[\]]*)\]")
_SINGLE_VALUED = UNCOUNTED - {"installed"}


def parse_query(query: str) -> dict[str, Any]:
    """A name that is given twice becomes a list."""
    found: dict[str, Any] = {}
    escaped = "%" in query or "+" in query
    for pair in query.split("&"):
        name, _, value = pair.partition("=")
        if escaped:
            name, value = unquote_plus(name), unquote_plus(value)
        if name in found:
            _append(found, name, [value])
        elif name:
            found[name] = value
    return found


def attributes_in(query: str) -> dict[str, Any]:
    """Like `parse_query`. In addition `roles[]=a` and `roles[0]=a` make a list, and `org[plan]=pro` an object."""
    found = parse_query(query)
    if "[" not in query and "%5" not in query:
        return check_count(found)
    bracketed = {
        name: [match[1], *match[2].split("][")]
        for name in found
        if (match := _BRACKETED.fullmatch(name)) and match[1] not in _SINGLE_VALUED
    }
    attributes = {name: value for name, value in found.items() if name not in bracketed}
    for name, path in bracketed.items():
        _place(attributes, path, found[name])
    # A rule may also name such an attribute as it was sent, brackets included.
    return found | check_count(attributes)


def text_parameter(attributes: dict[str, Any], name: str) -> str | None:
    """A parameter that the route defines. It stays among the attributes, where rules can test it."""
    value: str | None = attributes.get(name)
    if value is None or type(value) is str:
        return value
    raise Invalid.at(name, "must be given once, as text")


def id_parameter(attributes: dict[str, Any], name: str) -> str | None:
    if name not in attributes:
        return None
    user_id = text_parameter(attributes, name)
    if user_id and len(user_id) > limits.USER_ID_CHARS:
        raise Invalid.at(name, f"is longer than the limit of {limits.USER_ID_CHARS} characters for a user id")
    return user_id or None


def _place(attributes: dict[str, Any], path: list[str], value: str | list[str]) -> None:
    """Where a name is used both for an object and for something else, the earlier use stands."""
    is_list = not path[-1] or path[-1].isdigit()
    *outer, name = path[:-1] if is_list else path
    for step in outer[: limits.VALUE_DEPTH]:
        attributes = attributes.setdefault(step, {})
        if type(attributes) is not dict:
            return
    if not is_list:
        attributes.setdefault(name, value)
    elif type(attributes.setdefault(name, [])) is not dict:
        _append(attributes, name, value if isinstance(value, list) else [value])


def _append(attributes: dict[str, Any], name: str, values: list[str]) -> None:
    if type(attributes[name]) is not list:
        attributes[name] = [attributes[name]]
    attributes[name] += values
