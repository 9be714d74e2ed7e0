"""What a write leaves beside its change: the audit row, and the answer kept for a retry."""

from collections.abc import Sequence
from typing import Any, NamedTuple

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


class Subject(NamedTuple):
    """One of the many things that an apply, or the deletion of a project, changed."""

    # An item's key, and the environment if the change was to one alone.
    key: str | None
    env_id: str | None = None
    # The change's place in an apply's `changes`.
    position: int | None = None


class AuditSubject(Struct, frozen=True):
    # The audit row's short id.
    audit: int
    key: str | None
    env_id: str | None
    position: int | None


class Replay(Struct, frozen=True):
    actor_id: str
    key: bytes
    fingerprint: bytes
    sealed: bytes
    expires_at: float


audit_log = Table("audit_log", AuditRow)
audit_subjects = Table("audit_subjects", AuditSubject)
replays = Table("replays", Replay, key=["actor_id", "key"])


def by_actor(id_or_name: str) -> Clause:
    """A member's name is their email, which is stored in lower case."""
    sql = """
        ? IN (json_extract(actor, '$.id'), json_extract(actor, '$.name'))
        OR json_extract(actor, '$.type') = 'member' AND json_extract(actor, '$.name') = ?"""
    return Clause(sql, [id_or_name, id_or_name.lower()])


def about(key: str | None, env_id: str | None) -> list[Clause]:
    """These fit an audit row and a subject alike."""
    return [Clause(f"{column} = ?", [value]) for column, value in (("key", key), ("env_id", env_id)) if value]


def itself_or_a_subject(clauses: Sequence[Clause], *, only_changes: bool) -> Clause:
    """Rows that meet the clauses, or have a subject that does. `only_changes` counts only subjects of an apply."""
    met, values = " AND ".join(f"({c.sql})" for c in clauses), [value for c in clauses for value in c.values]
    subject = f"audit = audit_log.short_id AND {met} {'AND position IS NOT NULL' if only_changes else ''}"
    return Clause(f"{met} OR EXISTS (SELECT 1 FROM audit_subjects WHERE {subject})", values * 2)


def made_between(since: float | None, before: float | None) -> Clause:
    return Clause("coalesce(created_at >= ?, true) AND coalesce(created_at < ?, true)", [since, before])
