"""The tables of segments, the rules that use them, and each environment's progress in computing them."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from msgspec import Struct, json

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Clause, Reach, Resource, Table, among, as_json
from trimtab_edge import limits
from trimtab_edge.rules import model, segment_trees
from trimtab_edge.rules.model import Kind

Source = Literal["profile", "context"]

_USE_BYTES = 150
_COUNT_BYTES = 40


class Segment(Resource, kw_only=True, frozen=True):
    project_id: str
    name: str
    description: str = ""
    source: Source
    rules: dict[str, Any]
    is_system: bool = False
    # For a context segment only. A profile segment has one time per environment, in its `Cohort`.
    evaluated_at: float | None = None

    @property
    def for_edges(self) -> model.Segment:
        condition = segment_trees.translate(self.rules) if self.source == "context" else None
        return model.Segment(self.id, self.name, condition)


class Use(Struct, frozen=True):
    env_id: str
    item_id: str
    segment_id: str
    # False while only rules that are held back name the segment.
    served: bool


class SegmentVersion(Struct, frozen=True):
    """One version of a segment's rules. Table and column names call it a plan.

    `slot` is the bit of each profile's mask that says whether the profile matches.
    """

    slot: int
    # Names the rules' text in `plan_rules`. One id always stands for the same text.
    id: str
    # The rules' comparisons and groups, and their bytes as JSON.
    conditions: int
    size: int


class VersionRules(Struct, frozen=True):
    id: str
    segment_id: str
    rules: str


class Cohort(Struct):
    """A profile segment in one environment. A new version is `next` while it is computed, and then becomes `live`."""

    env_id: str
    segment_id: str
    live: SegmentVersion | None = None
    next: SegmentVersion | None = None
    # Whether it needs a sweep, and whether the running sweep began after its last edit.
    wanted: bool = False
    covered: bool = False
    evaluated_at: float | None = None


class Sweep(Struct):
    env_id: str
    # The least hash that the sweep under way has yet to reach, or None between sweeps.
    cursor: int | None
    finished_at: float


class UsedBy(NamedTuple):
    env_id: str
    env_key: str
    kind: Kind
    key: str


class Progress(NamedTuple):
    """The member count and computation status of one profile segment in one environment."""

    segment_id: str
    env_id: str
    members: int
    evaluating: bool
    evaluated_at: float | None


class DueJob(NamedTuple):
    """A background job that is due for an environment."""

    org_id: str
    env_id: str
    kind: Literal["sweep", "stale profiles", "event names"]


segments = Table("segments", Segment)
uses = Table("segment_uses", Use, key=["env_id", "item_id", "segment_id"])
cohorts = Table("cohorts", Cohort, key=["env_id", "segment_id"])
sweeps = Table("sweeps", Sweep, key=["env_id"])

WANTED = Clause("wanted")
COVERED = Clause("covered")
CHANGING = Clause("next != 'null'")


async def ids_in(tx: Transaction, project_id: str) -> set[str]:
    return {segment_id for (segment_id,) in await tx.run("SELECT id FROM segments WHERE project_id = ?", project_id)}


async def names_beside(tx: Transaction, segment: Segment) -> list[str]:
    """The names of the project's other segments."""
    sql = "SELECT name FROM segments WHERE project_id = ? AND id != ?"
    return [name for (name,) in await tx.run(sql, segment.project_id, segment.id)]


async def served_ids(tx: Transaction, env_id: str) -> list[str]:
    sql = "SELECT DISTINCT segment_id FROM segment_uses WHERE env_id = ? AND served ORDER BY 1"
    return [segment_id for (segment_id,) in await tx.run(sql, env_id)]


async def for_edges(tx: Transaction, ids: Iterable[str]) -> dict[str, model.Segment]:
    wanted = list(ids)
    found = await segments.all(tx, among("id", wanted), order="id") if wanted else []
    return {segment.id: segment.for_edges for segment in found}


async def used_by(tx: Transaction, segment_id: str, reach: Reach, limit: int) -> list[UsedBy]:
    clauses = [Clause("u.segment_id = ?", [segment_id]), *reach.clauses("u.env_id", "i.key")]
    some = f"""
        SELECT e.id, e.key AS env_key, i.kind, i.key, e.short_id FROM segment_uses AS u
        JOIN items AS i ON i.id = u.item_id JOIN environments AS e ON e.id = u.env_id
        WHERE {" AND ".join(clause.sql for clause in clauses)} LIMIT ?"""
    sql = f"SELECT id, env_key, kind, key FROM ({some}) ORDER BY key, short_id"
    return [UsedBy(*row) for row in await tx.run(sql, *(value for c in clauses for value in c.values), limit)]


def report_bytes(environments: int) -> Clause:
    """For `segments.page`: about how much a segment's counts and uses add to its row."""
    listed = "SELECT 1 FROM segment_uses WHERE segment_id = segments.id LIMIT ?"
    return Clause(
        f"(SELECT count(*) FROM ({listed})) * ? + ?", [limits.LISTED_USES, _USE_BYTES, environments * _COUNT_BYTES]
    )


async def keep_rules(tx: Transaction, row: VersionRules) -> None:
    await tx.run("INSERT OR IGNORE INTO plan_rules VALUES (?, ?, ?)", row.id, row.segment_id, row.rules)


async def drop_unused_rules(tx: Transaction, segment_ids: Iterable[str]) -> None:
    chosen = among("segment_id", segment_ids)
    sql = f"""
        DELETE FROM plan_rules WHERE {chosen.sql} AND NOT EXISTS (
            SELECT 1 FROM cohorts AS c WHERE c.segment_id = plan_rules.segment_id
            AND plan_rules.id IN (json_extract(live, '$.id'), json_extract(next, '$.id')))"""
    await tx.run(sql, *chosen.values)


async def rules_of(tx: Transaction, versions: Iterable[SegmentVersion]) -> dict[str, str]:
    """Returns the rules as JSON text, by version id."""
    sql = "SELECT value, (SELECT rules FROM plan_rules AS r WHERE r.id = asked.value) FROM json_each(?) AS asked"
    return dict(await tx.run(sql, as_json([version.id for version in versions])))


async def plans_revision(tx: Transaction, env_id: str) -> int | None:
    """None if the environment has been deleted."""
    revision: int | None = await tx.value("SELECT plans_revision FROM environments WHERE id = ?", env_id)
    return revision


async def newest_versions(tx: Transaction, project_id: str) -> dict[str, SegmentVersion]:
    """Returns each segment's newest version, by segment id. One environment is enough: only the slots differ."""
    env_id = await tx.value("SELECT id FROM environments WHERE project_id = ?", project_id)
    return {c.segment_id: version for c in await cohorts.all(tx, env_id=env_id) if (version := c.next or c.live)}


async def taken_slots(tx: Transaction, env_id: str) -> set[int]:
    slots = "json_group_array(json_extract(live, '$.slot')), json_group_array(json_extract(next, '$.slot'))"
    (lists,) = await tx.run(f"SELECT {slots} FROM cohorts WHERE env_id = ?", env_id)
    return {slot for listed in lists for slot in json.decode(listed) if slot is not None}


async def live_slots(tx: Transaction, env_id: str, segment_ids: Iterable[str]) -> dict[str, int]:
    chosen = among("segment_id", segment_ids)
    sql = f"SELECT segment_id, json_extract(live, '$.slot') FROM cohorts WHERE env_id = ? AND {chosen.sql}"
    return dict(await tx.run(f"{sql} AND live != 'null'", env_id, *chosen.values))


async def cover_all(tx: Transaction, env_id: str) -> None:
    await tx.run("UPDATE cohorts SET wanted = 0, covered = 1 WHERE env_id = ?", env_id)


async def save_cursor(tx: Transaction, env_id: str, cursor: int | None) -> None:
    await tx.run("UPDATE sweeps SET cursor = ? WHERE env_id = ?", cursor, env_id)


async def complete(tx: Transaction, env_id: str, chosen: Clause, now: float) -> None:
    """Makes each chosen segment's next version live, if it has one. `chosen` is WANTED or COVERED."""
    changes = f"live = iif(next = 'null', live, next), next = 'null', {chosen.sql} = 0, covered = 0, evaluated_at = ?"
    await tx.run(f"UPDATE cohorts SET {changes} WHERE env_id = ? AND {chosen.sql}", now, env_id, *chosen.values)


async def progress(tx: Transaction, env_id: str, segment_ids: Iterable[str]) -> list[Progress]:
    chosen = among("segment_id", segment_ids)
    sql = f"""
        SELECT segment_id, env_id, coalesce(total, 0), wanted OR covered, evaluated_at
        FROM cohorts JOIN environments AS e ON e.id = env_id
        LEFT JOIN slot_counts ON env = e.short_id AND slot = json_extract(live, '$.slot')
        WHERE env_id = ? AND {chosen.sql}"""
    return [Progress(*row) for row in await tx.run(sql, env_id, *chosen.values)]


async def due_jobs(tx: Transaction, now: float, interval: float) -> list[DueJob]:
    """A sweep that finished in the future is due too: the clock was ahead then, or is behind now."""
    sql = """
        SELECT org_id, id, 'sweep' FROM environments JOIN sweeps ON env_id = id
        WHERE cursor IS NOT NULL OR finished_at NOT BETWEEN ? AND ?
        OR EXISTS (SELECT 1 FROM cohorts INDEXED BY cohorts_wanted WHERE wanted AND env_id = id)
        UNION ALL SELECT org_id, id, 'stale profiles' FROM environments
        WHERE EXISTS (SELECT 1 FROM profiles INDEXED BY profiles_stale WHERE stale AND env = short_id)
        UNION ALL SELECT org_id, id, 'event names' FROM environments
        WHERE EXISTS (SELECT 1 FROM event_names INDEXED BY event_names_deleting WHERE deleting AND env = short_id)"""
    return [DueJob(*row) for row in await tx.run(sql, now - interval, now)]
