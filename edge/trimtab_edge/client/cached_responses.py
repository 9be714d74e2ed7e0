"""A handshake response as the client stores it. It is immutable, so any thread may read it without a lock."""

import json
import sys
from functools import lru_cache
from typing import Any, Literal, NamedTuple

Kind = Literal["config", "flags"]
Source = Literal["edge", "cache", "default"]

_PLACES: dict[Kind, tuple[str, str]] = {"config": ("config", "values"), "flags": ("switch", "flags")}


class Stored(NamedTuple):
    """A value. A list or an object is kept as JSON text, so that each reader gets a copy of its own."""

    content: Any
    is_json: bool

    @classmethod
    def of(cls, value: Any) -> "Stored":
        if isinstance(value, dict | list):
            return cls(json.dumps(value), True)
        return cls(value, False)

    def copy(self) -> Any:
        return json.loads(self.content) if self.is_json else self.content


class Entry(NamedTuple):
    value: Stored
    reason: str
    version: int
    variant: str | None


class HaltedFlags(NamedTuple):
    entries: dict[str, Entry]
    source: Source


NO_HALTS = HaltedFlags({}, "default")


class CachedResponse(NamedTuple):
    entries: dict[Kind, dict[str, Entry]]
    # The reason to give for a key that has no entry.
    missing_reason: str
    source: Source
    etag: str | None
    # From the latest response for any user. They override this response's own entries.
    halted: HaltedFlags = NO_HALTS

    def find(self, kind: Kind, key: str) -> tuple[Entry | None, Source]:
        if kind == "flags" and key in self.halted.entries:
            return self.halted.entries[key], self.halted.source
        return self.entries[kind].get(key), self.source

    def served_keys(self, kind: Kind) -> set[str]:
        return {*self.entries[kind], *(self.halted.entries if kind == "flags" else ())}


NO_RESPONSE = CachedResponse({kind: {} for kind in _PLACES}, "not_ready", "default", None)


def parse(body: bytes, etag: str | None, source: Source) -> CachedResponse:
    """Raises ValueError for anything but a handshake's response."""
    try:
        modules = json.loads(body)["modules"]
        entries = {
            kind: {sys.intern(key): _entry(fields) for key, fields in modules[module][name].items()}
            for kind, (module, name) in _PLACES.items()
        }
        over_quota = modules["config"].get("reason") == "quota_exceeded"
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(error) from None
    return CachedResponse(entries, "quota_exceeded" if over_quota else "not_found", source, etag)


def encode_flags(flags: dict[str, Entry]) -> bytes:
    """A response that holds only these flags, for `parse` to read."""
    fields = {key: entry._asdict() | {"value": entry.value.copy()} for key, entry in flags.items()}
    return json.dumps({"modules": {"config": {"values": {}}, "switch": {"flags": fields}}}).encode()


def _entry(fields: dict[str, Any]) -> Entry:
    return _shared(*Stored.of(fields["value"]), fields["reason"], fields["version"], fields.get("variant"))


# Users have most of their entries in common. `typed` keeps true, 1 and 1.0 apart.
@lru_cache(maxsize=4096, typed=True)
def _shared(content: Any, is_json: bool, reason: str, version: int, variant: str | None) -> Entry:
    return Entry(Stored(content, is_json), reason, version, variant)
