"""Decodes and validates the profile writes and events that an app sends."""

from typing import Any, NamedTuple

import msgspec
from msgspec import Raw

from trimtab_core.services.access.app_sessions import Client
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.coercion import as_timestamp
from trimtab_edge.rules.values import check_json, check_size
from trimtab_edge.wire.client_writes import Alias, OperationType, People, Track, check_key
from trimtab_edge.wire.decoding import too_deep

MODELS: dict[OperationType, type[Track | People | Alias]] = {"track": Track, "people": People, "alias": Alias}
# Twice what properties within their limit can hold.
_MOST_VALUES = 2 * limits.PROFILE_BYTES


# Properties wait as JSON, because decoded they can take twenty times the memory.
class NewEvent(NamedTuple):
    distinct_id: str
    name: str
    at: float | None
    event_id: str | None
    properties: Raw


class NewProperties(NamedTuple):
    distinct_id: str
    properties: Raw


class Login(NamedTuple):
    """Marks a user as identified, because a session has shown that the id belongs to an account."""

    distinct_id: str


Write = NewEvent | NewProperties | Alias | Login


def ids_in(write: Write) -> list[str]:
    return [write.distinct_id, write.alias_id] if isinstance(write, Alias) else [write.distinct_id]


def check_length(raw: bytes | Raw) -> None:
    """Rejects, without decoding it, an operation that would take long to decode and could never be stored."""
    if len(raw) > limits.CLIENT_BODY_BYTES:
        raise Invalid(f"The operation is larger than the limit of {limits.in_words(limits.CLIENT_BODY_BYTES)}.")
    if len(raw) > _MOST_VALUES and len(raw) - len(bytes(raw).translate(None, b"[{,")) > _MOST_VALUES:
        raise Invalid.at("properties", f"is larger than the limit of {limits.in_words(limits.PROFILE_BYTES)}")


def checked(client: Client, write: Track | People | Alias) -> Write:
    check_key(client.key, "any" if isinstance(write, Track) else "profiles")
    if isinstance(write, Alias):
        return write
    if isinstance(write, People):
        _checked_properties({name: value for name, value in write.properties.items() if value is not None})
        return NewProperties(write.distinct_id, Raw(msgspec.json.encode(write.properties)))
    at = as_timestamp(write.timestamp)
    if write.timestamp is not None and (at is None or at < 0):
        raise Invalid.at("timestamp", "needs RFC 3339, a date, or Unix seconds or milliseconds, from 1970 on")
    properties = _checked_properties(write.properties or {})
    return NewEvent(write.distinct_id, write.event_name, at, write.event_id, properties)


def _checked_properties(properties: dict[str, Any]) -> Raw:
    """The size is checked first, because that is quick and bounds the rest."""
    try:
        encoded = msgspec.json.encode(properties)
    except RecursionError:
        raise too_deep() from None
    check_size(encoded, "properties", limits.PROFILE_BYTES)
    check_json(properties, "properties", limits.PROFILE_BYTES)
    return Raw(encoded)
