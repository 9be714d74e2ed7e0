"""How each route encodes an outcome. Every entry starts with a comma, so entries can be concatenated."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

from msgspec import Struct
from msgspec.json import encode

from trimtab_edge.rules.model import Item
from trimtab_edge.rules.outcomes import Cause, Outcome

_HANDSHAKE_TYPES = {"boolean": "bool", "number": "float"}


class ResponseFormat(IntEnum):
    HANDSHAKE = 0
    VALUE = 1
    OFREP = 2


class Entry(Struct, kw_only=True, omit_defaults=True):
    """A config or flag in the handshake. Only configs have a type."""

    value: Any
    type: str | None = None
    version: int
    variant: str | None = None
    reason: str


class OfrepMetadata(Struct):
    version: int
    reason: str


class OfrepEntry(Struct):
    key: str
    value: Any
    variant: str
    # DISABLED is never sent. It stays in the OpenAPI document, because generated clients may name it.
    reason: Cause
    metadata: OfrepMetadata


def _handshake(item: Item, outcome: Outcome) -> bytes:
    kind = _HANDSHAKE_TYPES.get(item.type, item.type) if item.kind == "config" else None
    entry = Entry(value=outcome.value, type=kind, version=item.version, variant=outcome.variant, reason=outcome.reason)
    return b",%b:%b" % (encode(item.key), encode(entry))


def _value(item: Item, outcome: Outcome) -> bytes:
    return b",%b:%b" % (encode(item.key), encode(outcome.value))


def _ofrep(item: Item, outcome: Outcome) -> bytes:
    # The published Python provider refuses 10 where it asked for a float, and needs a variant always.
    value = float(outcome.value) if item.type == "float" else outcome.value
    # Some providers take DISABLED to mean "use the default in the app's code", which would undo a halt.
    reason: Cause = "STATIC" if outcome.cause == "DISABLED" else outcome.cause
    variant = outcome.variant or ("default" if reason == "STATIC" else "rule")
    return b"," + encode(OfrepEntry(item.key, value, variant, reason, OfrepMetadata(item.version, outcome.reason)))


# In the order of ResponseFormat.
ENTRY_ENCODERS: tuple[Callable[[Item, Outcome], bytes], ...] = (_handshake, _value, _ofrep)
