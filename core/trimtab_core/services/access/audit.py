"""Lists and filters the audit log."""

import re
from typing import Any, NamedTuple

from msgspec import Raw, Struct
from msgspec.json import encode
from msgspec.structs import replace

from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import projects, write_records
from trimtab_core.store.tables import Clause, Page, Reach, Table, Window
from trimtab_core.store.write_records import AuditHeading, audit_headings
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.coercion import as_number, as_timestamp

_APPLY = "project.apply"
_NULL = Raw(b"null")
_TIME_OF_DAY = re.compile(r"\d(:|[Tt])\d")
_DAY = 86_400
# Rows show their time cut to the millisecond, and a row is found by the time that it shows.
_MILLISECOND = 0.001


class AuditFilter(Struct, rename="camel", omit_defaults=True):
    project_id: str | None = None
    env_id: str | None = None
    key: str | None = None
    action: str | None = None
    # An id or a name.
    actor: str | None = None
    since: str | None = None
    until: str | None = None


class ShownRow(NamedTuple):
    heading: AuditHeading
    before: Raw
    after: Raw
    truncated: bool = False


async def listed(work: UnitOfWork, window: Window, wanted: AuditFilter) -> Page[ShownRow]:
    """A narrow token sees only the rows, and the parts of an apply, that concern its own environments or keys."""
    reach = work.caller.reach
    about = reach.clauses("env_id", "key") + write_records.about(
        wanted.key, await _full_id(work, projects.environments, wanted.env_id)
    )
    clauses = [write_records.made_between(_moment(wanted.since, "since"), _end_of(wanted.until))]
    if about:
        clauses.append(write_records.itself_or_a_subject(about, only_changes=reach != Reach()))
    if wanted.actor:
        clauses.append(write_records.by_actor(wanted.actor))
    equal: dict[str, Any] = {
        "org_id": work.caller.org_id,
        "project_id": await _full_id(work, projects.projects, wanted.project_id),
        "action": wanted.action,
    }
    # How much of an apply a filter leaves is known only once it has been read.
    sizes = Clause(f"iif(action = ? AND ?, 0, {write_records.VALUES_SIZE})", [_APPLY, bool(about)])
    equal = {name: value for name, value in equal.items() if value}
    page = await audit_headings.page(
        work.tx, window, *clauses, by="short_id", backwards=True, more_bytes=sizes, **equal
    )
    rows, size = [], 0
    for heading in page.rows:
        rows.append(row := await _with_values(work, heading, about))
        size += len(row.before) + len(row.after)
        if window.most_bytes and size > window.most_bytes and len(rows) < len(page.rows):
            return Page(rows, (heading.id, heading.short_id))
    return Page(rows, page.last)


async def _with_values(work: UnitOfWork, row: AuditHeading, about: list[Clause]) -> ShownRow:
    """Adds the values to a row, without decoding them. An apply gets only the changes that match the filter."""
    tx, most = work.tx, limits.SHOWN_VALUES_BYTES
    size = await write_records.size_of_values(tx, row)
    if row.action == _APPLY and (about or size > most):
        tx.charge(size)
        positions = None
        if about:
            subjects = await write_records.audit_subjects.all(tx, *about, audit=row.short_id)
            positions = [subject.position for subject in subjects]
            row = replace(row, key=_only({s.key for s in subjects}), env_id=_only({s.env_id for s in subjects}))
        changes, truncated = await write_records.changes_of(tx, row, positions, most)
        return ShownRow(row, _NULL, Raw(encode({"changes": changes})), truncated)
    if size > most:
        return ShownRow(row, _NULL, _NULL, truncated=True)
    return ShownRow(
        row, await write_records.value_of(tx, row, "before"), await write_records.value_of(tx, row, "after")
    )


def _only(values: set[str | None]) -> str | None:
    return next(iter(values)) if len(values) == 1 else None


async def _full_id(work: UnitOfWork, table: Table[Any], reference: str | None) -> str | None:
    """Resolves a short id. The id of a deleted resource is returned unchanged, because its audit rows remain."""
    row = await table.named(work.tx, reference, org_id=work.caller.org_id) if reference else None
    return str(row.id) if row else reference


def _moment(text: str | None, name: str) -> float | None:
    moment = as_timestamp(text)
    if text and moment is None:
        raise Invalid.at(name, "needs RFC 3339, a date or Unix seconds; write a plus sign as %2B")
    return None if moment is None else float(moment)


def _end_of(until: str | None) -> float | None:
    """Returns the first moment that `until` excludes. A date covers its whole day, in UTC."""
    moment = _moment(until, "until")
    if until is None or moment is None:
        return None
    is_date = as_number(until) is None and not _TIME_OF_DAY.search(until)
    return moment + (_DAY if is_date else _MILLISECOND)
