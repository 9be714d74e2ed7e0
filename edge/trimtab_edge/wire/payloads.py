"""The rules part of an environment, as a snapshot or a delta carries it."""

from collections.abc import Iterable
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Raw, Struct
from msgspec.structs import replace

from trimtab_edge.rules.model import Item, Kind, Segment
from trimtab_edge.rules.outcomes import live_rules

KeyKind = Literal["client", "server"]

decode_item = msgspec.msgpack.Decoder(Item).decode


class ApiKey(Struct, frozen=True, array_like=True):
    digest: bytes
    kind: KeyKind
    require_session: bool = False
    allow_profile_writes: bool = False

    @property
    def may_write_profiles(self) -> bool:
        return self.kind == "server" or self.allow_profile_writes


class Settings(Struct, frozen=True):
    # Responses include it without JSON escaping.
    project_id: Annotated[str, Meta(pattern=r"\A[\w-]+\Z")]
    env_key: str
    handshake_quota: int | None
    # Keys the hash of user ids in the membership index.
    member_key: bytes
    keys: list[ApiKey]


class Rules(Struct, frozen=True, omit_defaults=True):
    """A snapshot has all of this. In a delta None means unchanged, and `removed` applies before `items`."""

    settings: Settings | None = None
    # Every segment that a rule uses.
    segments: list[Segment] | None = None
    # Left encoded, so that an edge can decode a large snapshot a few items at a time.
    items: list[Raw] = []
    removed: list[tuple[Kind, str]] = []


def encode_items(items: Iterable[Item]) -> list[Raw]:
    """A halted or archived item goes without its rules, so that an edge can load it whatever they use."""
    return [Raw(msgspec.msgpack.encode(replace(item, rules=live_rules(item)))) for item in items]
