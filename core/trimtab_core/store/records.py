"""What a write leaves beside its change: the audit row, and the answer kept for a retry."""

from typing import Any

from msgspec import Struct, field

from trimtab_core.store.access import Actor
from trimtab_core.store.tables import Clause, Table, new_id


class AuditRow(Struct, kw_only=True, frozen=True):
    short_id: int = 0
    id: str = field(default_factory=new_id)
    org_id: str
    actor: Actor
    action: str
    target_id: str
    project_id: str | None
    env_id: str | None
    key: str | None
    before: Any
    after: Any
    created_at: float


class Replay(Struct, frozen=True):
    actor_id: str
    key: bytes
    fingerprint: bytes
    sealed: bytes
    expires_at: float


audit_log = Table("audit_log", AuditRow)
replays = Table("replays", Replay, key=["actor_id", "key"])


def by_actor(id_or_name: str) -> Clause:
    return Clause("? IN (json_extract(actor, '$.id'), json_extract(actor, '$.name'))", [id_or_name])


def made_between(since: float | None, until: float | None) -> Clause:
    return Clause("created_at BETWEEN coalesce(?, created_at) AND coalesce(?, created_at)", [since, until])
