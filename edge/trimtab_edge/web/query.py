"""A query string as attributes. yarl's parser would cost more than evaluating every rule."""

from typing import Any
from urllib.parse import unquote_plus

from trimtab_edge import limits
from trimtab_edge.errors import Invalid


def parse_query(query: str) -> dict[str, Any]:
    """A name that is given twice becomes a list."""
    found: dict[str, Any] = {}
    escaped = "%" in query or "+" in query
    for pair in query.split("&"):
        name, _, value = pair.partition("=")
        if escaped:
            name, value = unquote_plus(name), unquote_plus(value)
        if name in found:
            earlier = found[name]
            found[name] = [*earlier, value] if type(earlier) is list else [earlier, value]
        elif name:
            found[name] = value
    return found


def take_text(attributes: dict[str, Any], name: str) -> str | None:
    """Takes out a parameter that the route defines."""
    value: str | None = attributes.pop(name, None)
    if value is None or type(value) is str:
        return value
    raise Invalid.at(name, "must be given once, as text")


def take_id(attributes: dict[str, Any], name: str) -> str | None:
    if name not in attributes:
        return None
    user_id = take_text(attributes, name)
    if user_id and len(user_id) > limits.USER_ID_CHARS:
        raise Invalid.at(name, f"is longer than the limit of {limits.USER_ID_CHARS} characters for a user id")
    return user_id or None
