"""Segments, the rules that use them, and how far each environment has got in computing them."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from msgspec import Struct

from trimtab_core.store.database import Transaction
from trimtab_core.store.tables import Resource, Table, among
from trimtab_edge.rules import model, segment_trees
from trimtab_edge.rules.model import Kind

Source = Literal["profile", "context"]


class Segment(Resource, kw_only=True, frozen=True):
    project_id: str
    name: str
    description: str = ""
    source: Source
    rules: dict[str, Any]
    is_system: bool = False
    # For a context segment only. A profile segment's cohorts each have their own.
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


class Plan(Struct, frozen=True):
    """One version of a segment's rules, and the bit of each profile's mask that holds their verdict."""

    slot: int
    # The tree as JSON text: it is compared and hashed far more often than it is read.
    rules: str


class Cohort(Struct):
    """A profile segment in one environment. New rules fill `next`, which becomes `live` once complete."""

    env_id: str
    segment_id: str
    live: Plan | None = None
    next: Plan | None = None
    # Whether it asks for a sweep, and whether the sweep under way began after its last edit.
    wanted: bool = False
    covered: bool = False
    evaluated_at: float | None = None


class Sweep(Struct):
    env_id: str
    # The least hash that the sweep under way has yet to reach, or None between sweeps.
    cursor: int | None
    finished_at: float


class UsedBy(NamedTuple):
    segment_id: str
    env_id: str
    env_key: str
    kind: Kind
    key: str


segments = Table("segments", Segment)
uses = Table("segment_uses", Use, key=["env_id", "item_id", "segment_id"])
cohorts = Table("cohorts", Cohort, key=["env_id", "segment_id"])
sweeps = Table("sweeps", Sweep, key=["env_id"])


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


async def used_by(tx: Transaction, ids: Iterable[str]) -> list[UsedBy]:
    chosen = among("u.segment_id", ids)
    sql = f"""
        SELECT u.segment_id, e.id, e.key, i.kind, i.key FROM segment_uses AS u
        JOIN items AS i ON i.id = u.item_id JOIN environments AS e ON e.id = u.env_id
        WHERE {chosen.sql} ORDER BY i.key, e.short_id"""
    return [UsedBy(*row) for row in await tx.run(sql, *chosen.values)]


async def due_for_sweep(tx: Transaction, now: float, interval: float) -> list[str]:
    """A sweep that finished in the future is due too: the clock was ahead then, or is behind now."""
    sql = """
        SELECT env_id FROM sweeps WHERE cursor IS NOT NULL OR finished_at NOT BETWEEN ? AND ?
        UNION SELECT env_id FROM cohorts WHERE wanted"""
    return [env_id for (env_id,) in await tx.run(sql, now - interval, now)]
