"""Who is asking, spelled as the handshake's query."""

import json
import math
import re
from base64 import urlsafe_b64decode
from collections.abc import Mapping, Set
from contextlib import suppress
from enum import Enum
from typing import Any, NamedTuple
from urllib.parse import urlencode

from trimtab_edge import limits

# An id, or attributes with the id among them.
Who = str | int | Mapping[str, Any] | None

_ID_PARAMETERS = {"id": "distinct_id", "anon_id": "anon_id"}
_ROUTES_OWN = frozenset({"distinct_id", "installed", "current_bundle_label"})
# Leaves room for the path in a request line of 8 KiB.
_QUERY_CHARS = 7_500
_TOKEN = re.compile(r"[\w-]+\.([\w-]+)\.[\w-]+", re.ASCII)


class User(NamedTuple):
    id: str | None
    query: str
    session_token: str | None
    # Equal for two who get the same answer. Renewing a session does not change it.
    identity: str


def describe(who: Who, session_token: str | None) -> User:
    given = dict(who) if isinstance(who, Mapping) else {"id": who}
    ids = {
        parameter: _id(name, value)
        for name, parameter in _ID_PARAMETERS.items()
        if (value := given.pop(name, None)) is not None
    }
    attributes = _flattened(given)
    if taken := _ROUTES_OWN.intersection(attributes):
        raise ValueError(f"{min(taken)!r} is a parameter of the handshake, so no attribute can have that name.")
    if len(attributes) > limits.ATTRIBUTES_PER_REQUEST:
        raise ValueError(f"The user is past the limit of {limits.ATTRIBUTES_PER_REQUEST} attributes.")
    query = urlencode(sorted((attributes | ids).items()), doseq=True)
    if len(query) > _QUERY_CHARS:
        raise ValueError(f"The user's attributes are past the limit of {_QUERY_CHARS:,} characters in a query.")
    if session_token is None:
        return User(ids.get("distinct_id") or ids.get("anon_id"), query, None, query)
    user_id, signed_attributes = _claims(session_token)
    return User(user_id, query, session_token, json.dumps([query, user_id, signed_attributes], sort_keys=True))


def _id(name: str, value: object) -> str:
    text = _text(name, value)
    if not 0 < len(text) <= limits.USER_ID_CHARS:
        raise ValueError(f"The user's {name} must have from 1 to {limits.USER_ID_CHARS} characters.")
    return text


def _flattened(attributes: Mapping[str, Any], prefix: str = "") -> dict[str, str | list[str]]:
    """Nested objects become dotted names. As in a rule, a name that was written with dots goes first."""
    nested: dict[str, str | list[str]] = {}
    own: dict[str, str | list[str]] = {}
    for last, value in attributes.items():
        name = f"{prefix}{last}"
        if isinstance(value, Mapping):
            nested |= _flattened(value, f"{name}.")
        elif isinstance(value, list | tuple | Set):
            texts = sorted(_text(name, element) for element in value if element is not None)
            # Only a name that is given twice is a list, and `$contains` means another thing for text.
            own[name] = texts * 2 if len(texts) == 1 else texts
        elif value is not None:
            own[name] = _text(name, value)
    return nested | own


def _text(name: str, value: object) -> str:
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"The user's {name} must be a finite number.")
    # Dates, UUIDs and decimals spell themselves as the edge reads them.
    spells_itself = type(value).__str__ is not object.__str__ and not isinstance(value, bytes | bytearray)
    if not (spells_itself or isinstance(value, int | float)):
        raise TypeError(f"The user's {name} holds a {type(value).__name__}, which cannot be sent as text.")
    return str(value)


def _claims(session_token: str) -> tuple[str, Any]:
    """The id and the attributes in a token. Whether it is genuine is for the edge to say."""
    if match := _TOKEN.fullmatch(session_token):
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            claims = json.loads(urlsafe_b64decode(match[1] + "=="))
            return str(claims["sub"]), claims.get("attrs")
    raise ValueError("session_token must be the token that POST /client/auth/session gave.")
