"""The tables that record writes: the audit log, and the responses stored for an Idempotency-Key."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from msgspec import Raw, Struct, field

from trimtab_core.store.access import Actor
from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Table, among, new_id


class AuditHeading(Struct, kw_only=True, frozen=True):
    """An audit row without its values, which may be very large."""

    short_id: int = 0
    id: str = field(default_factory=new_id)
    org_id: str
    actor: Actor
    action: str
    target_id: str
    project_id: str | None
    env_id: str | None
    key: str | None
    created_at: float


class AuditRow(AuditHeading, kw_only=True, frozen=True):
    before: Any
    after: Any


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
audit_headings = Table("audit_log", AuditHeading)
audit_subjects = Table("audit_subjects", AuditSubject)
replays = Table("replays", Replay, key=["actor_id", "key"])


VALUES_SIZE = "length(CAST(before AS BLOB)) + length(CAST(after AS BLOB))"


async def size_of_values(tx: Transaction, row: AuditHeading) -> int:
    return int(await tx.value(f"SELECT {VALUES_SIZE} FROM audit_log WHERE short_id = ?", row.short_id))


async def value_of(tx: Transaction, row: AuditHeading, column: Literal["before", "after"]) -> Raw:
    return Raw(await tx.value(f"SELECT CAST({column} AS BLOB) FROM audit_log WHERE short_id = ?", row.short_id))


async def changes_of(
    tx: Transaction, row: AuditHeading, positions: Sequence[int | None] | None, most_bytes: int
) -> tuple[list[Raw], bool]:
    """Returns an apply's changes (or those at given positions) up to a size limit, and whether any were omitted."""
    size = 0

    def fits(change: Sequence[bytes]) -> bool:
        nonlocal size
        size += len(change[0])
        return size <= most_bytes

    chosen = Clause("true") if positions is None else among("step.key", positions)
    sql = f"""
        SELECT CAST(step.value AS BLOB) FROM audit_log, json_each(after, '$.changes') AS step
        WHERE short_id = ? AND {chosen.sql}"""
    changes = await tx.run_while(fits, sql, row.short_id, *chosen.values)
    return [Raw(change) for (change,) in changes], size > most_bytes


def by_actor(id_or_name: str) -> Clause:
    """A team member's name is their email, which is stored in lower case."""
    sql = """
        ? IN (json_extract(actor, '$.id'), json_extract(actor, '$.name'))
        OR json_extract(actor, '$.type') = 'member' AND json_extract(actor, '$.name') = ?"""
    return Clause(sql, [id_or_name, id_or_name.lower()])


def about(key: str | None, env_id: str | None) -> list[Clause]:
    """Returns clauses that work on both an audit row and a subject."""
    return [Clause(f"{column} = ?", [value]) for column, value in (("key", key), ("env_id", env_id)) if value]


def itself_or_a_subject(clauses: Sequence[Clause], *, only_changes: bool) -> Clause:
    """Rows that meet the clauses, or have a subject that does. `only_changes` counts only subjects of an apply."""
    met, values = " AND ".join(f"({c.sql})" for c in clauses), [value for c in clauses for value in c.values]
    subject = f"audit = audit_log.short_id AND {met} {'AND position IS NOT NULL' if only_changes else ''}"
    return Clause(f"{met} OR EXISTS (SELECT 1 FROM audit_subjects WHERE {subject})", values * 2)


def made_between(since: float | None, before: float | None) -> Clause:
    return Clause("coalesce(created_at >= ?, true) AND coalesce(created_at < ?, true)", [since, before])
