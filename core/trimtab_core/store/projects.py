"""The tables of projects, environments, API keys, and each environment's current revisions."""

from hashlib import sha256
from typing import Literal

from msgspec import Struct, field

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Reach, Resource, Table, new_revision
from trimtab_edge.wire.messages import State
from trimtab_edge.wire.payloads import ApiKey, KeyKind

Mode = Literal["live", "test"]


class Project(Resource, kw_only=True, frozen=True):
    org_id: str
    name: str
    description: str = ""
    handshake_quota: int | None = None
    # Configs and flags. Kept here so that checking the limit does not count them.
    item_count: int = 0


class Environment(Resource, kw_only=True, frozen=True):
    org_id: str
    project_id: str
    key: str
    name: str
    mode: Mode
    member_key: bytes


class Head(Struct):
    """An environment's current revisions, size and hash. They change whenever its content does."""

    env_id: str
    seq: int = 0
    stamp: int = 0
    rules: str = field(default_factory=new_revision)
    members: str = field(default_factory=new_revision)
    # The segments that edges have been sent.
    segment_ids: list[str] = []
    # The sum of every active item's SHA-256, so that one change updates it without reading the rest.
    item_sum: bytes = bytes(32)
    size: int = 0
    # The features of the rule language that an edge must have to load it.
    needs: list[str] = []

    @property
    def state(self) -> State:
        return State(self.seq, self.stamp, self.rules, self.members)

    @property
    def version_hash(self) -> str:
        return sha256(self.item_sum).hexdigest()


class Key(Resource, kw_only=True, frozen=True):
    env_id: str
    kind: KeyKind
    name: str
    digest: bytes
    require_session: bool = False
    allow_profile_writes: bool = False

    @property
    def for_edges(self) -> ApiKey:
        return ApiKey(self.digest, self.kind, self.require_session, self.allow_profile_writes)


projects = Table("projects", Project)
environments = Table("environments", Environment)
heads = Table("heads", Head, key=["env_id"])
keys = Table("api_keys", Key)


def stamp_at(now: float) -> int:
    return int(now * 1_000_000)


async def environments_of(tx: Transaction, project_id: str) -> list[Environment]:
    return await environments.all(tx, project_id=project_id, order="short_id")


def projects_within(reach: Reach) -> list[Clause]:
    return [
        Clause(f"id IN (SELECT project_id FROM environments AS e WHERE {inside.sql})", inside.values)
        for inside in reach.clauses("e.id", None)
    ]


async def restamp(tx: Transaction, at_least: int, env_id: str | None = None) -> None:
    """Sets a new stamp on one environment, or on all, so that edges treat its data as newer than theirs."""
    await tx.run("UPDATE heads SET stamp = max(stamp + 1, ?) WHERE env_id = coalesce(?, env_id)", at_least, env_id)
