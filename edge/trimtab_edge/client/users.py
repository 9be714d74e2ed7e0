"""Converts a user to a handshake's query or body. It never raises, because it runs in the app's request handler."""

import json
import logging
import re
from base64 import urlsafe_b64decode
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple
from urllib.parse import urlencode
from uuid import UUID

from trimtab_edge import limits
from trimtab_edge.client.json_values import Scalar, encode, to_json, to_scalar, to_text

log = logging.getLogger("trimtab.client")

# An id, or attributes with the id among them.
Who = str | int | UUID | Mapping[str, Any] | None

_ID_PARAMETERS = {"id": "distinct_id", "anon_id": "anon_id"}
_ROUTE_PARAMETERS = frozenset({"distinct_id", "anon_id", "installed", "current_bundle_label"})
# Well inside the request line that proxies allow.
_SHORT_QUERY_CHARS = 4_000
_TOKEN = re.compile(r"[\w-]+\.([\w-]+)\.[\w-]+", re.ASCII)


class User(NamedTuple):
    # The id that this user's events go under.
    id: str | None
    # As much of the user as a query can carry.
    query: str
    # The body of a handshake by POST, if the query is long or would change the user's meaning.
    body: bytes | None
    session_token: str | None
    # Equal for two users who get the same response. Renewing a session does not change it.
    identity: str
    # The identity under which an SDK that sent only queries saved this user's cache file.
    query_identity: str
    # Why the edge would refuse this user, who is therefore not sent.
    problem: str | None


def describe(who: Who, session_token: str | None) -> User:
    attributes = _attributes(who if isinstance(who, Mapping) else {"id": who})
    ids = _take_ids(attributes)
    flat = {name: value for name, value in _flattened(attributes).items() if name not in _ROUTE_PARAMETERS}
    identity = query_identity = query = urlencode(sorted((flat | ids).items()), doseq=True)
    body = None
    exact = all(_fits_a_query(name, value) for name, value in attributes.items())
    if not exact or len(query) > _SHORT_QUERY_CHARS:
        body = encode({**ids, "attributes": attributes})
    if not exact:
        identity = json.dumps([ids, attributes], sort_keys=True)

    user_id, problem = _id_for_events(ids, attributes), _past_a_limit(attributes, body)
    if session_token:
        try:
            claims = read_claims(session_token)
        except ValueError as error:
            # The id beside the token is not used: the app meant the token to prove who this is.
            return User(None, "", None, None, "bad session", "bad session", str(error))
        user_id = claims[0]
        identity, query_identity = (json.dumps([each, *claims], sort_keys=True) for each in (identity, query))
    return User(user_id, query, body, session_token or None, identity, query_identity, problem)


def read_claims(session_token: str) -> tuple[str, Any]:
    """Returns the id and the attributes in a token. Only the edge verifies the signature."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        if match := _TOKEN.fullmatch(session_token):
            claims = json.loads(urlsafe_b64decode(match[1] + "=="))
            return str(claims["sub"]), claims.get("attrs")
    raise ValueError("session_token must be the token that POST /client/auth/session returned.")


def _attributes(given: Mapping[str, Any]) -> dict[str, Any]:
    attributes = {}
    for name, value in given.items():
        try:
            text = to_text(name)
            # None means missing, but under a dotted name it also hides the nested value of that name.
            if value is not None or "." in text:
                attributes[text] = to_json(value, partial(_scalar_or_none, text))
        except Exception as error:  # The app's own `__str__` may raise anything.
            _warn_once(f"The user's attribute {name!r} is left out: {error}")
    return attributes


def _scalar_or_none(attribute: str, value: object) -> Scalar:
    try:
        return to_scalar(value)
    except ValueError as error:
        _warn_once(f"A value in the user's attribute {attribute!r} is left out: {error}")
        return None


def _take_ids(attributes: dict[str, Any]) -> dict[str, str]:
    """Moves the ids out of the attributes. An empty id counts as no id."""
    ids = {}
    for name in _ID_PARAMETERS:
        value = attributes.pop(name, None)
        if isinstance(value, dict | list):
            _warn_once(f"The user's {name} is left out: it must be text or a number")
        elif value not in (None, ""):
            ids[name] = to_text(value)
    # No profile has an id this long, and the edge refuses it as a parameter. As attributes, the ids still serve rules.
    if len(ids.get("id") or ids.get("anon_id", "")) > limits.USER_ID_CHARS:
        attributes |= {"id": ids.get("anon_id")} | ids
        return {}
    if len(ids.get("anon_id", "")) > limits.USER_ID_CHARS:
        attributes["anon_id"] = ids.pop("anon_id")
    return {_ID_PARAMETERS[name]: text for name, text in ids.items()}


def _id_for_events(ids: dict[str, str], attributes: dict[str, Any]) -> str | None:
    """The id that the edge evaluates rules for, if a profile can have it."""
    names = [attributes.get(name) for name in ("id", "distinct_id", "targetingKey")]
    for candidate in (ids.get("distinct_id"), *names, ids.get("anon_id")):
        if candidate != "" and isinstance(candidate, str | int | float):
            return text if len(text := to_text(candidate)) <= limits.USER_ID_CHARS else None
    return None


def _fits_a_query(name: str, value: Any) -> bool:
    """Rules read the text of a number or a boolean as they read the value itself."""
    if name in _ROUTE_PARAMETERS or "[" in name or not name:
        return False
    parts = value if isinstance(value, list) and value else [value]
    return all(isinstance(part, str | int | float) for part in parts)


def _flattened(attributes: dict[str, Any], prefix: str = "") -> dict[str, str | list[str]]:
    """Nested objects become dotted names. As in a rule, a name that was written with dots goes first."""
    nested: dict[str, str | list[str]] = {}
    own: dict[str, str | list[str]] = {}
    for last, value in attributes.items():
        name = f"{prefix}{last}"
        if isinstance(value, dict):
            nested |= _flattened(value, f"{name}.")
        elif isinstance(value, list):
            texts = sorted(to_text(part) for part in value if isinstance(part, str | int | float))
            # Every edge reads a name that is given twice as a list, and `$contains` means another thing for text.
            own[name] = texts * 2 if len(texts) == 1 else texts
        elif value is not None:
            own[name] = to_text(value)
    return nested | own


def _past_a_limit(attributes: dict[str, Any], body: bytes | None) -> str | None:
    if len(attributes) > limits.ATTRIBUTES_PER_REQUEST:
        return f"the user exceeds the limit of {limits.ATTRIBUTES_PER_REQUEST} attributes"
    if body is not None and len(body) > limits.CLIENT_BODY_BYTES:
        return f"the user exceeds the limit of {limits.in_words(limits.CLIENT_BODY_BYTES)}"
    return None


@lru_cache(maxsize=256)
def _warn_once(message: str) -> None:
    log.warning("%s", message)
